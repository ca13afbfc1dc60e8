"""A worker's dealings with a session: claim it, keep the lease, and hand in the outcome.

A session is cleared, then settled. Each of those stages is claimed under a lease; when a lease
lapses the scheduler queues the stage again. A stage ends once, however often it is run.
"""

from collections.abc import Iterable, Mapping
from typing import Literal

from gatebell.bus.events import Notice, flatten, notice
from gatebell.bus.ops import Op, Script, nothing

Stage = Literal["clear", "settle"]

# The session's hash holds `stage` ('' when no work is due), `holder`, `lease` and `queued`
# (wall times), and `attempts` at this stage. The sorted set `pending` lists those with a stage.
LUA = """
local function begin_stage(session, stage, status)
  redis.call('HSET', session_key(session), 'stage', stage, 'status', status,
    'holder', '', 'lease', 0, 'queued', 0, 'attempts', 0, 'reason', '')
  redis.call('ZADD', key('pending'), redis.call('ZSCORE', key('sessions'), session), session)
  wake()
end

local function end_session(session, status, reason)
  redis.call('HSET', session_key(session), 'stage', '', 'status', status, 'holder', '',
    'reason', reason or '')
  redis.call('ZREM', key('pending'), session)
  wake()
end

local function at_stage(session, stage)
  return redis.call('HGET', session_key(session), 'stage') == stage
end
"""

_CLAIM = Script("""
local session, stage, holder = ARGV[1], ARGV[2], ARGV[3]
local s = redis.call('HMGET', session_key(session), 'stage', 'holder', 'queued', 'queue', 'sealed')
if s[1] ~= stage or s[2] ~= '' or s[3] == '0' then return false end
redis.call('HSET', session_key(session), 'holder', holder, 'lease', wall() + ARGV[4],
  stage .. '_began', wall())
redis.call('HSET', key('taken'), s[4], s[3])
local attempt = redis.call('HINCRBY', session_key(session), 'attempts', 1)
return {attempt, math.floor(1000 * (wall() - s[3])), math.floor(1000 * (wall() - s[5]))}
""")

_RENEW = Script("""
if redis.call('HGET', session_key(ARGV[1]), 'holder') == ARGV[2] then
  redis.call('HSET', session_key(ARGV[1]), 'lease', wall() + ARGV[3])
end
""")

_RELEASE = Script("""
if redis.call('HGET', session_key(ARGV[1]), 'holder') == ARGV[2] then
  redis.call('HSET', session_key(ARGV[1]), 'holder', '-', 'lease', wall() + ARGV[4],
    'reason', ARGV[3])
  redis.call('HINCRBY', session_key(ARGV[1]), 'attempts', ARGV[5])
  wake()
end
""")

_PUBLISH = Script(
    LUA
    + """
local session, count = ARGV[1], tonumber(ARGV[2])
if not at_stage(session, 'clear') then return 0 end
for i = 3, 2 + 2 * count, 2 do
  redis.call('HSET', session_key(session, 'documents'), ARGV[i], ARGV[i + 1])
end
own(session, session_key(session, 'documents'))
emit_all(3 + 2 * count)
redis.call('HSET', session_key(session), 'clear_ended', wall())
begin_stage(session, 'settle', 'cleared')
return 1
"""
)

_END = Script(
    LUA
    + """
if not at_stage(ARGV[1], ARGV[2]) then return 0 end
emit_all(5)
redis.call('HSET', session_key(ARGV[1]), ARGV[2] .. '_ended', wall())
end_session(ARGV[1], ARGV[3], ARGV[4])
return 1
"""
)

_RERUN = Script(
    LUA
    + """
local session = ARGV[1]
local s = redis.call('HMGET', session_key(session), 'status', 'first_stage')
if not s[1] then return refuse('unknown-session', 'there is no live session ' .. session) end
if s[1] ~= 'failed' then
  return refuse('not-failed', 'only a failed session can run again; this one is ' .. s[1])
end
if redis.call('HEXISTS', session_key(session, 'documents'), 'result') == 1 then
  begin_stage(session, 'settle', 'cleared')
else
  begin_stage(session, s[2], 'closed')
end
redis.call('HSET', session_key(session), 'sealed', wall())
"""
)


class Claim:
    """Which attempt this is, and the wall seconds since the task was queued and fell due."""

    def __init__(self, reply: list[int]) -> None:
        self.attempt = reply[0]
        self.queued_seconds = reply[1] / 1e6
        self.due_seconds = reply[2] / 1e6


def claim(session: str, stage: Stage, holder: str, lease_seconds: float) -> Op[Claim | None]:
    """None if the stage is over or another worker has it, as when a task is delivered twice."""
    return _CLAIM(
        session, stage, holder, lease_seconds * 1000, parse=lambda r: Claim(r) if r else None
    )


def renew(session: str, holder: str, lease_seconds: float) -> Op[None]:
    return _RENEW(session, holder, lease_seconds * 1000, parse=nothing)


def release(
    session: str, holder: str, reason: str, retry_seconds: float = 0, counts: bool = True
) -> Op[None]:
    """Gives the stage up, to be tried again. An outage does not count as an attempt."""
    return _RELEASE(
        session, holder, reason, retry_seconds * 1000, 0 if counts else -1, parse=nothing
    )


def publish(session: str, documents: Mapping[str, bytes], notices: Iterable[Notice]) -> Op[bool]:
    """Stores a result and announces it. False, with nothing changed, if there is one already."""
    cells = [cell for pair in documents.items() for cell in pair]
    return _PUBLISH(session, len(documents), *cells, *flatten(notices), parse=bool)


def finish(session: str, notices: Iterable[Notice] = ()) -> Op[bool]:
    """Marks a session settled and announces it, once."""
    announced = flatten([*notices, notice("session-settled", session=session)])
    return _END(session, "settle", "settled", "", *announced, parse=bool)


def fail(session: str, stage: Stage, reason: str, public_reason: str) -> Op[bool]:
    """`reason` may name orders, so only the operator reads it."""
    announced = notice("session-failed", session=session, reason=public_reason)
    return _END(session, stage, "failed", reason, *announced, parse=bool)


def rerun(session: str) -> Op[None]:
    """Takes a failed session up again at the stage where it failed."""
    return _RERUN(session, parse=nothing)
