"""The matcher's side of continuous sessions: it reads requests, and publishes what they did."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import orjson

from gatebell.bus import credit
from gatebell.bus.events import Notice, flatten
from gatebell.bus.ops import Key, Op, Script, command, nothing, pairs, session_key, texts

# A Redis command, the part of the session that it changes, and its arguments.
Write = tuple[str, ...]


class Request(NamedTuple):
    """`json` lists orders, or the ids to cancel."""

    number: int
    time_ms: int
    action: Literal["add", "replace", "cancel", "mark"]
    participant: str
    json: bytes


class Outcome(NamedTuple):
    """What the requests after number `since`, up to `through`, have done.

    `ended` has the participant, the id and the cents owed of each order that can trade no more.
    """

    since: int
    through: int
    due_ms: int | None
    writes: Sequence[Write]
    ended: Sequence[tuple[str, str, int]]
    notices: Iterable[Notice]


_HOLD = Script("""
local holder = redis.call('GET', key('matcher'))
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', key('matcher'), ARGV[1], 'PX', ARGV[2])
return 1
""")

_RELEASE = Script("""
if redis.call('GET', key('matcher')) == ARGV[1] then redis.call('DEL', key('matcher')) end
""")

# The id of the one entry in the stream `matched` is the number of the last request published.
_THROUGH = """
local function through(session)
  local last = redis.call('XREVRANGE', session_key(session, 'matched'), '+', '-', 'COUNT', 1)[1]
  return last and tonumber(string.sub(last[1], 3)) or 0
end
"""

_PROGRESS = Script(
    _THROUGH + "return {through(ARGV[1]), redis.call('HGETALL', session_key(ARGV[1], 'bounds'))}"
)

_PUBLISH = Script(
    credit.LUA
    + _THROUGH
    + """
local session = ARGV[1]
if through(session) ~= tonumber(ARGV[2]) then return 0 end
local owned = {}
local function write(name, part, ...)
  local target = session_key(session, part)
  if not owned[part] then own(session, target) end
  owned[part] = true
  redis.call(name, target, ...)
end
write('XADD', 'matched', 'MAXLEN', 1, '0-' .. ARGV[3], '', '')
write('SET', 'due', ARGV[4])
for _, each in ipairs(cjson.decode(ARGV[5])) do write(unpack(each)) end
for _, each in ipairs(cjson.decode(ARGV[6])) do
  local participant, id, cents = unpack(each)
  local open = session_key(session, 'open:' .. participant)
  owe(session, participant, cents - string.match(redis.call('HGET', open, id), '^%S+'))
  redis.call('HDEL', open, id)
end
emit_all(7)
if redis.call('XLEN', session_key(session, 'requests')) == tonumber(ARGV[3]) then
  redis.call('SREM', key('busy'), session)
  wake()
end
return 1
"""
)


def hold(holder: str, lease_seconds: float) -> Op[bool]:
    """Takes or renews the lease that makes one matcher the writer."""
    return _HOLD(holder, round(lease_seconds * 1000), parse=bool)


def release(holder: str) -> Op[None]:
    return _RELEASE(holder, parse=nothing)


def wait(after: bytes, seconds: float) -> Op[bytes]:
    """Blocks until a request follows the mark `after`, and gives the next mark."""
    return command(
        *("XREAD", "BLOCK", round(seconds * 1000), "STREAMS", Key("matcher-wake"), after),
        parse=lambda reply: reply[0][1][-1][0] if reply else after,
    )


def busy() -> Op[list[str]]:
    """The sessions with requests that are not yet published."""
    return command("SMEMBERS", Key("busy"), parse=texts)


def requests(session: str, after: int, count: int) -> Op[list[Request]]:
    stream = session_key(session, "requests")
    return command("XRANGE", stream, f"(0-{after}", "+", "COUNT", count, parse=_requests)


def progress(session: str) -> Op[tuple[int, dict[str, bytes]]]:
    """The last request published, and the link bounds that were set before each request number."""
    return _PROGRESS(session, parse=lambda reply: (reply[0], pairs(reply[1])))


def publish(session: str, outcome: Outcome) -> Op[bool]:
    """All or nothing. False if another matcher has published any of these requests."""
    return _PUBLISH(
        session,
        outcome.since,
        outcome.through,
        "" if outcome.due_ms is None else outcome.due_ms,
        orjson.dumps(outcome.writes),
        orjson.dumps(outcome.ended),
        *flatten(outcome.notices),
        parse=bool,
    )


def _requests(reply: list[Any]) -> list[Request]:
    return [
        Request(int(id_[2:]), int(cells[1]), cells[3].decode(), cells[5].decode(), cells[7])
        for id_, cells in reply
    ]
