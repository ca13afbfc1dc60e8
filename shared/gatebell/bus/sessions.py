"""Where each session stands, and the documents that it leaves."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from gatebell.bus.ops import Op, Script, command, pairs, raw, session_key
from gatebell.market.api import SessionStatus

AUCTION, RESULT = "auction", "result"
STATE = "state"  # in the archive: the last SessionState, as JSON
FINISHED: tuple[SessionStatus, ...] = ("settled", "failed")


class SessionState(NamedTuple):
    """`reason` says why it failed. The market's setup gives the session's times and rules."""

    id: str
    status: SessionStatus
    orders: int
    attempts: int
    reason: str | None


_STATES = Script("""
local found = {}
for _, id in ipairs(#ARGV > 0 and ARGV or redis.call('ZRANGE', key('sessions'), 0, -1)) do
  local s = redis.call('HMGET', session_key(id), 'status', 'orders', 'attempts', 'reason')
  if s[1] then
    if s[1] == 'scheduled' or s[1] == 'open' then s[1] = gate(id) end
    table.insert(found, {id, unpack(s)})
  end
end
return found
""")


def states(ids: Iterable[str] = ()) -> Op[list[SessionState]]:
    """Of the given sessions, or of all in clearing order. Archived ones are left out."""
    return _STATES(*ids, parse=_states)


def state(session: str) -> Op[SessionState | None]:
    return _STATES(session, parse=lambda reply: next(iter(_states(reply)), None))


def document(session: str, name: str) -> Op[bytes | None]:
    """Such as RESULT, the JSON of the Result. Once archived, the store has it by that name."""
    return command("HGET", session_key(session, "documents"), name, parse=raw)


def documents(session: str) -> Op[dict[str, bytes]]:
    return command("HGETALL", session_key(session, "documents"), parse=pairs)


def _states(reply: list[Any]) -> list[SessionState]:
    return [
        SessionState(
            id_.decode(),
            status.decode(),
            int(orders or 0),
            int(attempts or 0),
            reason.decode() if reason else None,
        )
        for id_, status, orders, attempts, reason in reply
    ]
