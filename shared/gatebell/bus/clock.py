"""The market clock, and the operator's hold on it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson

from gatebell.bus.ops import Op, Script, from_ms, pairs, to_ms
from gatebell.market.api import Clock, Speed

# The clock's hash holds `market` and `wall` (a pair of simultaneous readings), `rate`, `speed`
# (0 if stepped), `tick`, `target` (of an advance), `done` and `concluded` (the time and tick
# up to which all work is finished), `absent` (bots that have yet to join), `events` (the last id),
# and the flags `paused`, `held` (until the start), `autoplay` and `finished`.
LUA = """
local function set_clock(...)
  local time = now()
  redis.call('HSET', key('clock'), ...)
  local c = redis.call('HMGET', key('clock'), 'speed', 'paused', 'held', 'finished', 'target')
  local still = c[2] == '1' or c[3] == '1' or c[4] == '1' or c[5] ~= ''
  redis.call('HSET', key('clock'), 'market', time, 'wall', wall(), 'rate', still and 0 or c[1])
end

local function announce_clock()
  local c = redis.call('HMGET', key('clock'), 'speed', 'paused', 'finished', 'tick', 'events')
  emit('clock', string.format(
    '{"clock":{"now":%d,"speed":%s,"paused":%s,"finished":%s,"tick":%s,"last_event":%d}}',
    now(), c[1] == '0' and '"step"' or c[1], tostring(c[2] == '1'), tostring(c[3] == '1'),
    c[4], (c[5] or 0) + 1))
end

local function clock_state()
  if not redis.call('HGET', key('clock'), 'market') then
    return refuse('no-market', 'the scheduler has not opened the market yet')
  end
  return {now(), redis.call('HGETALL', key('clock')), redis.call('HGETALL', key('seats'))}
end
"""


@dataclass(frozen=True)
class Seat:
    """A bot's place at the clock.

    `answered` is the last tick it was ready at, and `until_ms` when it next wants a turn: 0 for
    the next stop, and minus a time for the next stop or that time, whichever is sooner.
    `asked_ms` is the wall time at which its open turn began, or 0.
    """

    given: int
    answered: int
    until_ms: int
    asked_ms: int

    @property
    def alarm_ms(self) -> int:
        """When the clock must stop for the bot, or 0."""
        return abs(self.until_ms)


@dataclass(frozen=True)
class ClockState:
    """`speed` is 0 on a stepped clock; `rate` is the speed in force right now."""

    now_ms: int
    speed: float
    rate: float
    tick: int
    paused: bool
    held: bool
    finished: bool
    autoplay: bool
    target_ms: int | None
    done_ms: int
    concluded: int
    last_event: int
    seats: dict[str, Seat]
    absent: tuple[str, ...]

    @property
    def now(self) -> datetime:
        return from_ms(self.now_ms)

    @property
    def waiting_for(self) -> tuple[str, ...]:
        return self.absent or tuple(sorted(n for n, seat in self.seats.items() if seat.asked_ms))

    def has_played(self, to: datetime) -> bool:
        """Whether an advance to `to` is over. A `clock` event follows when it comes true."""
        return self.done_ms >= to_ms(to)

    def seen_by(self, member: str | None = None, operator: bool = False) -> Clock:
        seat = self.seats.get(member or "")
        return Clock(
            now=self.now,
            speed=self.speed or "step",
            paused=self.paused,
            finished=self.finished,
            tick=self.tick,
            your_turn=bool(seat and seat.asked_ms),
            waiting_for=self.waiting_for if operator else (),
            last_event=self.last_event,
        )


def parse_state(reply: list[Any]) -> ClockState:
    clock = pairs(reply[1])
    return ClockState(
        now_ms=reply[0],
        speed=float(clock["speed"]),
        rate=float(clock["rate"]),
        tick=int(clock["tick"]),
        paused=clock["paused"] == b"1",
        held=clock["held"] == b"1",
        finished=clock["finished"] == b"1",
        autoplay="autoplay" in clock,
        target_ms=int(clock["target"]) if clock["target"] else None,
        done_ms=int(clock["done"]),
        concluded=int(clock["concluded"]),
        last_event=int(clock.get("events", 0)),
        seats={name: Seat(*orjson.loads(seat)) for name, seat in pairs(reply[2]).items()},
        absent=tuple(orjson.loads(clock["absent"])),
    )


_READ = Script(LUA + "return clock_state()")

_CHANGE = Script(
    LUA
    + """
if redis.call('HGET', key('clock'), 'market') then
  set_clock(ARGV[1], ARGV[2])
  -- A bot's time to answer starts afresh: it could not know that the clock would wait for it.
  local seats = redis.call('HGETALL', key('seats'))
  for i = 1, #seats, 2 do
    local seat = cjson.decode(seats[i + 1])
    if seat[4] > 0 then seat[4] = math.floor(wall()) end
    redis.call('HSET', key('seats'), seats[i], string.format('[%d,%d,%d,%d]', unpack(seat)))
  end
  announce_clock()
  wake()
end
return clock_state()
"""
)

_ADVANCE = Script(
    LUA
    + """
local clock = redis.call('HMGET', key('clock'), 'target', 'done')
local to = tonumber(ARGV[1])
if clock[1] and to > tonumber(clock[2]) then
  set_clock('target', math.max(to, now(), tonumber(clock[1]) or to))
  wake()
end
return clock_state()
"""
)


def read() -> Op[ClockState]:
    return _READ(parse=parse_state)


def pause() -> Op[ClockState]:
    return _CHANGE("paused", 1, parse=parse_state)


def resume() -> Op[ClockState]:
    return _CHANGE("paused", 0, parse=parse_state)


def autoplay() -> Op[ClockState]:
    """From now on a stepped clock moves even with no outside bot to drive it."""
    return _CHANGE("autoplay", 1, parse=parse_state)


def hold() -> Op[ClockState]:
    """Stops time until a scheduler next runs, so that an orderly shutdown misses no gate."""
    return _CHANGE("held", 1, parse=parse_state)


def set_speed(speed: Speed) -> Op[ClockState]:
    return _CHANGE("speed", 0 if speed == "step" else speed, parse=parse_state)


def advance(to: datetime) -> Op[ClockState]:
    """Steps to `to`, even if paused, without waiting for outside bots; then goes on as before.

    Time never goes back: a `to` in the past changes nothing.
    """
    return _ADVANCE(to_ms(to), parse=parse_state)
