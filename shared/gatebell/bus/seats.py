"""Bots at the clock: joining, being ready and leaving."""

from datetime import datetime

from gatebell.bus import clock
from gatebell.bus.clock import ClockState
from gatebell.bus.ops import Op, Script, to_ms

_CHANGE = Script(
    clock.LUA
    + """
local member, action = ARGV[1], ARGV[2]
local tick = tonumber(redis.call('HGET', key('clock'), 'tick'))
if not tick then return clock_state() end
local stored = redis.call('HGET', key('seats'), member)
local seat = stored and cjson.decode(stored) or {-1, -1, 0, 0}

if action == 'leave' then
  redis.call('HDEL', key('seats'), member)
else
  if action == 'join' then
    seat = {-1, -1, 0, 0}
  else
    local answered, wanted = math.min(tonumber(ARGV[3]) or tick, tick), tonumber(ARGV[4])
    if answered < seat[1] then return clock_state() end
    seat = {seat[1], answered, wanted, 0}
  end
  seat = string.format('[%d,%d,%d,%d]', unpack(seat))
  if seat == stored then return clock_state() end
  redis.call('HSET', key('seats'), member, seat)

  local absent = {}
  for _, name in ipairs(cjson.decode(redis.call('HGET', key('clock'), 'absent'))) do
    if name ~= member then table.insert(absent, name) end
  end
  redis.call('HSET', key('clock'), 'absent', #absent > 0 and cjson.encode(absent) or '[]')
end
wake()
return clock_state()
"""
)


def join(member: str) -> Op[ClockState]:
    """Asks for a turn at this stop. A bot that restarts joins again."""
    return _CHANGE(member, "join", parse=clock.parse_state)


def ready(
    member: str,
    tick: int | None = None,
    until: datetime | None = None,
    alarm: datetime | None = None,
) -> Op[ClockState]:
    """Ends the member's turn, joining if need be. An answer to an older turn changes nothing.

    Its next turn comes at the clock's next stop or, with `until`, at exactly that time. It comes
    no later than `alarm`.
    """
    times = [max(1, to_ms(time)) for time in (until, alarm) if time]
    wanted = min(times, default=0) * (1 if until else -1)
    return _CHANGE(member, "ready", "" if tick is None else tick, wanted, parse=clock.parse_state)


def leave(member: str) -> Op[ClockState]:
    return _CHANGE(member, "leave", parse=clock.parse_state)
