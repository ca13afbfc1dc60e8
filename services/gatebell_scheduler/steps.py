"""The scheduler's own reads and writes. Only the holder of the scheduler's lease may write."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gatebell.bus import clock, work
from gatebell.bus.clock import ClockState
from gatebell.bus.events import notice
from gatebell.bus.ops import Argument, Key, Op, Script, command, nothing, pairs, texts, to_ms
from gatebell.bus.queues import QUEUES
from gatebell.market.session import Session

STALE = "stale"

_LEADER = (
    clock.LUA
    + work.LUA
    + """
local function last_wake()
  local last = redis.call('XREVRANGE', key('wake'), '+', '-', 'COUNT', 1)[1]
  return last and last[1] or '0-0'
end
if redis.call('GET', key('leader')) ~= ARGV[1] then
  return refuse('not-leader', 'another scheduler holds the lease')
end
"""
)
_UNCHANGED = (
    _LEADER
    + """
if last_wake() ~= ARGV[2] then return refuse('stale', 'the market has changed') end
"""
)


class Task(NamedTuple):
    """A session with a stage due. `lease_ms` and `queued_ms` are wall times, or 0."""

    session: str
    stage: work.Stage
    held: bool
    lease_ms: float
    queued_ms: float
    attempts: int
    reason: str


@dataclass(frozen=True)
class View:
    """The market at one instant. `taken_ms` is when each queue's latest claimed task was sent."""

    clock: ClockState
    wall_ms: float
    wake: str
    tasks: list[Task]
    busy: frozenset[str]
    depths: dict[str, int]
    taken_ms: dict[str, float]
    first_live: str | None


_LOOK = Script(
    """
local holder = redis.call('GET', key('leader'))
if not holder or holder == ARGV[1] and redis.call('PTTL', key('leader')) < ARGV[2] * 0.75 then
  redis.call('SET', key('leader'), ARGV[1], 'PX', ARGV[2])
end
"""
    + _LEADER
    + """
local state = clock_state()
if type(state[1]) == 'string' then return state end
local tasks, depths = {}, {}
for i, id in ipairs(redis.call('ZRANGE', key('pending'), 0, -1)) do
  tasks[i] = {id, unpack(redis.call('HMGET', session_key(id),
    'stage', 'holder', 'lease', 'queued', 'attempts', 'reason'))}
end
for i = 3, #ARGV do depths[i - 2] = redis.call('LLEN', key('celery:' .. ARGV[i])) end
return {state, math.floor(wall()), last_wake(), tasks, redis.call('SMEMBERS', key('busy')), depths,
  redis.call('HGETALL', key('taken')),
  redis.call('ZRANGEBYLEX', key('days'), '-', '(' .. (redis.call('GET', key('kept')) or '~'),
    'LIMIT', 0, 1)}
"""
)

_REGISTER = Script(
    _LEADER
    + """
local day = ARGV[2]
if day <= (redis.call('GET', key('planned')) or '') then return end
redis.call('SET', key('planned'), day)
redis.call('ZADD', key('days'), 0, day)
for i = 3, #ARGV, 5 do
  redis.call('ZADD', key('sessions'), ARGV[i + 3], ARGV[i])
  redis.call('HSET', session_key(ARGV[i]), 'status', 'scheduled', 'opens', ARGV[i + 1],
    'closes', ARGV[i + 2], 'first_stage', ARGV[i + 4], 'orders', 0)
end
"""
)

_MOVE = Script(
    _LEADER
    + """
local sealed = {}
for i = 2, #ARGV, 3 do
  local action, session, data = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  local s = redis.call('HMGET', session_key(session), 'status', 'first_stage', 'stage', 'opens',
    'closes')
  if action == 'open' and s[1] == 'scheduled' then
    redis.call('HSET', session_key(session), 'status', 'open')
    emit('gate-opened', data)
  elseif action == 'close' and (s[1] == 'scheduled' or s[1] == 'open') then
    local rate = tonumber(redis.call('HGET', key('clock'), 'rate'))
    redis.call('HSET', session_key(session), 'status', 'closed',
      'gate_late', rate > 0 and (now() - s[5]) / rate or 0)
    if s[4] ~= s[5] then
      emit('gate-closed', data)
      table.insert(sealed, session)
    end
  elseif action == 'begin' and s[1] == 'closed' and not s[3] then
    redis.call('HSET', session_key(session), 'sealed', wall())
    begin_stage(session, s[2], 'closed')
  end
end
return {now(), sealed}
"""
)

_MARK_QUEUED = Script(
    _LEADER
    + """
local session = ARGV[2]
if not at_stage(session, ARGV[3]) then return 0 end
local s = redis.call('HMGET', session_key(session), 'holder', 'lease')
if s[1] ~= '' and tonumber(s[2]) > wall() then return 0 end
redis.call('HSET', session_key(session), 'holder', '', 'queued', wall(), 'queue', ARGV[4])
return 1
"""
)

_JUMP = Script(
    _UNCHANGED
    + """
if redis.call('SCARD', key('busy')) > 0 then return refuse('stale', 'the matcher has work') end
redis.call('HSET', key('clock'), 'market', ARGV[3], 'wall', wall())
redis.call('HINCRBY', key('clock'), 'tick', 1)
"""
)

_TICK = Script(_LEADER + "redis.call('HINCRBY', key('clock'), 'tick', 1)")

_ASK = Script(
    _UNCHANGED
    + """
local tick = redis.call('HGET', key('clock'), 'tick')
for i = 3, #ARGV do
  local seat = cjson.decode(redis.call('HGET', key('seats'), ARGV[i]))
  redis.call('HSET', key('seats'), ARGV[i], string.format('[%d,%d,0,%d]', tick, seat[2], wall()))
  emit('turn', '{"tick":' .. tick .. '}', ARGV[i])
end
"""
)

_DROP = Script(_UNCHANGED + "redis.call('HDEL', key('seats'), unpack(ARGV, 3))")

_CONCLUDE = Script(
    _UNCHANGED
    + """
local done, finished = tonumber(ARGV[3]), ARGV[4]
local c = redis.call('HMGET', key('clock'), 'target', 'finished', 'absent', 'held', 'tick')
local target = (tonumber(c[1]) or 0) > done and c[1] or ''
set_clock('done', done, 'concluded', c[5], 'target', target, 'finished', finished,
  'held', c[3] == '[]' and 0 or c[4])
announce_clock()
if finished ~= c[2] then emit('finished', '{}') end
"""
)


@dataclass(frozen=True)
class Steps:
    """The operations of the scheduler called `holder`.

    Those that take a view are refused as STALE if anything has happened since it was taken.
    """

    holder: str

    def look(self, lease_seconds: float) -> Op[View]:
        """Takes or renews the lease too."""
        return _LOOK(self.holder, round(lease_seconds * 1000), *QUEUES, parse=_view)

    def resign(self) -> Op[None]:
        return _RESIGN(self.holder, parse=nothing)

    def register(self, day: str, sessions: Iterable[Session]) -> Op[None]:
        rows = (cell for session in sessions for cell in _row(session))
        return _REGISTER(self.holder, day, *rows, parse=nothing)

    def move(self, actions: Iterable[tuple[str, str]]) -> Op[tuple[int, list[str]]]:
        """Opens, closes and begins sessions, each once. Gives the time and the gates it sealed."""
        rows = (
            cell
            for action, session in actions
            for cell in (action, session, notice(action, session=session)[1])
        )
        return _MOVE(self.holder, *rows, parse=lambda reply: (reply[0], texts(reply[1])))

    def mark_queued(self, task: Task, queue: str) -> Op[bool]:
        """False if the stage has ended or its worker has come back to life."""
        return _MARK_QUEUED(self.holder, task.session, task.stage, queue, parse=bool)

    def jump(self, view: View, to_ms: int) -> Op[None]:
        return _JUMP(self.holder, view.wake, to_ms, parse=nothing)

    def tick(self) -> Op[None]:
        """Counts a stop that a running clock has passed."""
        return _TICK(self.holder, parse=nothing)

    def ask(self, view: View, members: Sequence[str]) -> Op[None]:
        return _ASK(self.holder, view.wake, *members, parse=nothing)

    def drop(self, view: View, members: Sequence[str]) -> Op[None]:
        return _DROP(self.holder, view.wake, *members, parse=nothing)

    def conclude(self, view: View, finished: bool) -> Op[None]:
        """Announces that all work up to the view's time is done."""
        return _CONCLUDE(self.holder, view.wake, view.clock.now_ms, int(finished), parse=nothing)


_RESIGN = Script(_LEADER + "redis.call('DEL', key('leader'))")


def planned_day() -> Op[str | None]:
    return command("GET", Key("planned"), parse=lambda day: day.decode() if day else None)


def await_wake(after: str, seconds: float) -> Op[None]:
    wait_ms = max(1, int(seconds * 1000))
    return command("XREAD", "BLOCK", wait_ms, "STREAMS", Key("wake"), after, parse=nothing)


def _row(session: Session) -> tuple[Argument, ...]:
    stage = "clear" if session.process == "auction" else "settle"
    times = map(to_ms, (session.opens, session.closes, session.clears))
    return session.id, *times, stage


def _view(reply: list[Any]) -> View:
    state, wall_ms, wake, tasks, busy, depths, taken, first_live = reply
    return View(
        clock=clock.parse_state(state),
        wall_ms=wall_ms,
        wake=wake.decode(),
        tasks=[
            Task(
                id_.decode(),
                stage.decode(),
                bool(holder),
                float(lease),
                float(queued),
                int(attempts),
                reason.decode(),
            )
            for id_, stage, holder, lease, queued, attempts, reason in tasks
        ],
        busy=frozenset(texts(busy)),
        depths=dict(zip(QUEUES, depths, strict=True)),
        taken_ms={queue: float(sent) for queue, sent in pairs(taken).items()},
        first_live=first_live[0].decode() if first_live else None,
    )
