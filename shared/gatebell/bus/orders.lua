-- Changes the books of auctions: every gate, id and limit is checked before the first write.
--
-- A participant's orders in a session are one hash, id -> "arrival exposure linked json", with
-- CANCELLED in place of an order that was withdrawn. Its `tally` fields count its open orders
-- and what they may make it owe, and `version` counts the changes to its linked orders.
--
-- ARGV: the action, the limit on open orders, and then for each session and participant:
-- session, participant, the version checked against or '', the count of orders, and for each
-- order its id and "exposure linked json".

local CANCELLED = '-'
local action, most_open = ARGV[1], tonumber(ARGV[2])

local function quoted(name) return "'" .. name .. "'" end

local function exposure_of(entry) return tonumber(string.match(entry, '^%S+')) end

local function without_arrival(stored) return string.sub(stored, 14) end

local function gate_refusal(session)
  local state = gate(session)
  if state == 'closed' then
    return refuse('gate-closed', 'the gate of ' .. quoted(session) .. ' has closed')
  elseif state ~= 'open' then
    return refuse('gate-not-open', 'the gate of ' .. quoted(session) .. ' has not opened yet')
  end
end

-- Notes in `group` what one order changes, or returns why it cannot.
local function plan(group, id, entry)
  local stored = redis.call('HGET', group.book, id)
  local old = stored and stored ~= CANCELLED and without_arrival(stored)
  local order = 'order ' .. quoted(id)
  if action == 'add' and stored == CANCELLED then
    return refuse('id-used', order .. ' was cancelled, and its id cannot be used again')
  elseif action == 'add' and old and old ~= entry then
    return refuse('id-used', order .. ' is stored with other content: replace it, or use a new id')
  elseif action ~= 'add' and not old and not (stored and action == 'cancel') then
    return refuse('unknown-order', 'you have no open ' .. order .. ' in this session')
  end
  if old == entry or (action == 'cancel' and not old) then return end
  table.insert(group.changes, {id, entry})
  group.open = group.open + (action == 'add' and 1 or action == 'cancel' and -1 or 0)
  group.owed = group.owed + (exposure_of(entry) or 0) - (old and exposure_of(old) or 0)
end

local groups, more_owed, at = {}, {}, 3
while at <= #ARGV do
  local session, participant, version, count = unpack(ARGV, at, at + 3)
  local group = {session = session, participant = participant, checked = version ~= '',
    book = session_key(session, 'book:' .. participant), changes = {}, open = 0, owed = 0}
  for i = at + 4, at + 2 + 2 * count, 2 do
    local refusal = plan(group, ARGV[i], ARGV[i + 1])
    if refusal then return action ~= 'add' and gate_refusal(session) or refusal end
  end
  if #group.changes > 0 then
    local refusal = gate_refusal(session)
    if refusal then return refusal end
    local tally = redis.call(
      'HMGET', session_key(session, 'tally'), 'open:' .. participant, 'version:' .. participant)
    if group.checked and (tally[2] or '0') ~= version then
      return refuse('conflict', 'your linked orders were changed meanwhile')
    end
    if group.open > 0 and most_open > 0 and (tally[1] or 0) + group.open > most_open then
      return refuse('too-many-orders',
        'a participant may have ' .. most_open .. ' open orders in a session')
    end
    group.first = not tally[1]
    more_owed[participant] = (more_owed[participant] or 0) + group.owed
  end
  table.insert(groups, group)
  at = at + 4 + 2 * count
end

for participant, amount in pairs(more_owed) do
  local refusal = credit_refusal(participant, amount)
  if refusal then return refusal end
end

local function write(group)
  local session, participant = group.session, group.participant
  local tally, linked = session_key(session, 'tally'), session_key(session, 'linked:' .. participant)
  if group.first then
    local owners = session_key(session, 'owners')
    redis.call('SADD', owners, participant)
    for _, name in ipairs({owners, tally, linked, group.book}) do own(session, name) end
  end
  local arrival = redis.call('HINCRBY', tally, 'arrivals', #group.changes) - #group.changes
  local cells = {}
  for i, change in ipairs(group.changes) do
    local id, entry = change[1], change[2]
    cells[#cells + 1] = id
    cells[#cells + 1] =
      action == 'cancel' and CANCELLED or string.format('%012d ', arrival + i) .. entry
    -- Many orders to a call, which is quicker, but no more than `unpack` can spread.
    if #cells == 1000 or i == #group.changes then
      redis.call('HSET', group.book, unpack(cells))
      cells = {}
    end
    if string.match(entry, '^%S+ (%d)') == '1' then
      redis.call('SADD', linked, id)
    elseif action ~= 'add' then
      redis.call('SREM', linked, id)
    end
  end
  redis.call('HINCRBY', tally, 'open:' .. participant, group.open)
  redis.call('HINCRBY', session_key(session), 'orders', group.open)
  if group.checked then redis.call('HINCRBY', tally, 'version:' .. participant, 1) end
  owe(session, participant, group.owed)
end

local changed = {}
for i, group in ipairs(groups) do
  if #group.changes > 0 then write(group) end
  changed[i] = #group.changes
end
return changed
