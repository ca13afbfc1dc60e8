-- Appends one participant's request to a continuous session's stream, if all of it is in time.
--
-- Of a participant's hashes, `sent` maps each id it has used to "arrival json", and `open` maps
-- those that may still trade to "exposure gate place". The matcher takes ids out of `open`.
--
-- ARGV: the action, session, participant and limit on open orders, then for each order its id,
-- JSON, exposure in cents, gate, expiry ('' for none) and place (side, periods and node).

local action, session, participant, most_open = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local sent = session_key(session, 'sent:' .. participant)
local open = session_key(session, 'open:' .. participant)
local time, state = now(), gate(session)
local changes, more_owed = {}, 0

local function plan(id, json, exposure, closes, expires, place)
  local order = "order '" .. id .. "'"
  local stored = redis.call('HGET', sent, id)
  if stored and string.sub(stored, 14) == json then return end
  if action == 'add' and stored then
    return refuse('id-used', order .. ' is stored with other content: replace it, or use a new id')
  elseif action ~= 'add' then
    if not stored then return refuse('unknown-order', 'you have no ' .. order .. ' in this session') end
    local terms = redis.call('HGET', open, id)
    if not terms and action == 'cancel' then return end
    if not terms then return refuse('order-ended', order .. ' is filled, cancelled or expired') end
    local held, first_closes, first_place = string.match(terms, '^(%S+) (%S+) (.*)$')
    if action == 'replace' and place ~= first_place then
      return refuse('order-moved', order .. ' cannot change its side, node or periods')
    end
    -- What has traded is still owed, so nothing is released until the order ends.
    closes, exposure = first_closes, math.max(tonumber(exposure), tonumber(held))
    more_owed = more_owed - held
  end
  if state == 'unknown' or state == 'scheduled' then
    return refuse('gate-not-open', "the gate of '" .. session .. "' has not opened yet")
  elseif state == 'closed' or time >= tonumber(closes) then
    return refuse('gate-closed', 'the gate for the period of ' .. order .. ' has closed')
  elseif expires ~= '' and time >= tonumber(expires) then
    return refuse('order-ended', order .. ' expires before the present market time')
  end
  more_owed = more_owed + exposure
  table.insert(changes, {id, json, string.format('%.0f %s %s', exposure, closes, place)})
end

for i = 5, #ARGV, 6 do
  local refusal = plan(unpack(ARGV, i, i + 5))
  if refusal then return refusal end
end

if #changes > 0 then
  if action == 'add' and most_open > 0 and redis.call('HLEN', open) + #changes > most_open then
    return refuse('too-many-orders',
      'a participant may have ' .. most_open .. ' open orders in a session')
  end
  local refusal = credit_refusal(participant, more_owed)
  if refusal then return refusal end

  local owners, items = session_key(session, 'traders'), {}
  if redis.call('SADD', owners, participant) == 1 then
    for _, name in ipairs({owners, sent, open, session_key(session, 'requests')}) do
      own(session, name)
    end
  end
  for i, change in ipairs(changes) do
    items[i] = action == 'cancel' and cjson.encode(change[1]) or change[2]
    if action ~= 'cancel' then
      local arrival = action == 'add'
        and string.format('%012d ', redis.call('HINCRBY', session_key(session), 'orders', 1))
        or string.sub(redis.call('HGET', sent, change[1]), 1, 13)
      redis.call('HSET', sent, change[1], arrival .. change[2])
      redis.call('HSET', open, change[1], change[3])
    end
  end
  owe(session, participant, more_owed)
  request(session, time, action, participant, '[' .. table.concat(items, ',') .. ']')
end
return {#changes, redis.call('XLEN', session_key(session, 'requests'))}
