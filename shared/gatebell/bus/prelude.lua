-- What every script may call. Times are milliseconds since 1970.

local function key(name)
  return KEYS[1] .. name
end

local function session_key(session, part)
  return key('session:' .. session .. (part and '\31' .. part or ''))
end

-- Marks a key as the session's, so that it leaves Redis when the session is archived.
local function own(session, name)
  redis.call('SADD', session_key(session, 'keys'), name)
end

-- `return refuse(...)` raises RefusedError. Redis undoes nothing, so refuse before any write.
local function refuse(code, message)
  return {'\0refused', code, message}
end

local function wall()
  local time = redis.call('TIME')
  return time[1] * 1000 + time[2] / 1000
end

-- Market time. `rate` is 0 while the clock is stepped, paused or being advanced.
-- It is read once, so that a whole script happens at one instant.
local instant
local function now()
  if not instant then
    local clock = redis.call('HMGET', key('clock'), 'market', 'wall', 'rate')
    instant = clock[1] and math.floor(clock[1] + math.max(0, wall() - clock[2]) * clock[3]) or 0
  end
  return instant
end

-- 'unknown', 'scheduled', 'open' or 'closed'. The clock decides, even with no scheduler alive.
local function gate(session)
  local state = redis.call('HMGET', session_key(session), 'status', 'opens', 'closes')
  if not state[1] then return 'unknown' end
  local time = now()
  if (state[1] ~= 'scheduled' and state[1] ~= 'open') or time >= tonumber(state[3]) then
    return 'closed'
  end
  return time >= tonumber(state[2]) and 'open' or 'scheduled'
end

-- Appends an event, whose id is a whole number. `to` is a participant, or '' for everyone.
local function emit(type, json, to)
  local id = redis.call('HINCRBY', key('clock'), 'events', 1)
  redis.call('XADD', key('events'), string.format('0-%d', id),
    'type', type, 'to', to or '', 'time', now(), 'json', json)
end

-- Appends the events that `events.flatten` put in ARGV, from `first` to the end.
local function emit_all(first)
  for i = first, #ARGV, 3 do emit(ARGV[i], ARGV[i + 1], ARGV[i + 2]) end
end

-- Makes the scheduler look again now.
local function wake()
  redis.call('XADD', key('wake'), 'MAXLEN', 1, '*', '', '')
end
