"""Credit limits, for the scripts that take orders. Amounts are whole cents."""

# A session's `owed` hash holds what each participant's orders there may make it owe. It counts
# until the session has been settled or has failed; `owing` lists the sessions that may count.
LUA = """
local function unsettled_sessions()
  local sessions = {}
  for _, session in ipairs(redis.call('SMEMBERS', key('owing'))) do
    local status = redis.call('HGET', session_key(session), 'status')
    if status and status ~= 'settled' and status ~= 'failed' then
      table.insert(sessions, session)
    end
  end
  return sessions
end

-- Why a participant cannot risk `cents` more, if it cannot.
local function credit_refusal(participant, cents)
  local limit = cents > 0 and tonumber(redis.call('HGET', key('credit'), participant))
  if not limit then return end
  local used = 0
  for _, session in ipairs(unsettled_sessions()) do
    used = used + (redis.call('HGET', session_key(session, 'owed'), participant) or 0)
  end
  if used + cents > math.floor(limit * 100 + 0.5) then
    return refuse('credit-exceeded', string.format(
      'this may cost %.2f more, but %.2f of the credit limit of %.2f is taken already',
      cents / 100, used / 100, limit))
  end
end

local function owe(session, participant, cents)
  if cents == 0 then return end
  local owed = session_key(session, 'owed')
  if redis.call('SADD', key('owing'), session) == 1 then
    own(session, owed)
    local other = redis.call('SRANDMEMBER', key('owing'), 4)
    for i = 1, #other do
      if redis.call('EXISTS', session_key(other[i])) == 0 then
        redis.call('SREM', key('owing'), other[i])
      end
    end
  end
  redis.call('HINCRBYFLOAT', owed, participant, string.format('%.0f', cents))
end
"""
