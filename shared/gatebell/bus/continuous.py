"""Continuous sessions as intake and the workers see them: requests go in, trades come out."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, Literal, NamedTuple

import orjson
from pydantic_core import to_json

from gatebell.bus import credit
from gatebell.bus.connection import MAX_BLOCK_SECONDS
from gatebell.bus.ops import Argument, Op, Script, command, nothing, session_key, to_ms
from gatebell.market.session import Session
from gatebell.market.trading import ContinuousOrder, Depth, OrderState, Trade, exposure_cents

# The documents of a settled session: a list of Trade, and lists of OrderState by participant.
TRADES, ORDERS = "trades", "order-states"

# Requests are numbered from 1. A stepped clock stands still while their session is `busy`.
_REQUEST = """
local function request(session, time, action, participant, json)
  redis.call('XADD', session_key(session, 'requests'), '0-*', 'time', string.format('%d', time),
    'action', action, 'participant', participant, 'json', json)
  redis.call('SADD', key('busy'), session)
  redis.call('XADD', key('matcher-wake'), 'MAXLEN', 1, '*', '', '')
end
"""

_CHANGE = Script(
    credit.LUA + _REQUEST + files("gatebell.bus").joinpath("continuous.lua").read_text()
)

_MARK = Script(
    _REQUEST
    + """
local session, time = ARGV[1], now()
local due = tonumber(redis.call('GET', session_key(session, 'due')))
if (due and time >= due) or redis.call('SISMEMBER', key('busy'), session) == 1 then
  request(session, time, 'mark', '', '[]')
  return 1
end
""",
)

_ORDERS = Script("""
local session, found = ARGV[1], {}
local owners = ARGV[2] ~= '' and {ARGV[2]}
  or redis.call('SMEMBERS', session_key(session, 'traders'))
for _, owner in ipairs(owners) do
  local sent = session_key(session, 'sent:' .. owner)
  for i, id in ipairs(#ARGV > 2 and ARGV or redis.call('HKEYS', sent)) do
    local stored = (#ARGV == 2 or i > 2) and redis.call('HGET', sent, id)
    if stored then
      local state = redis.call('HGET', session_key(session, 'states:' .. owner), id)
      table.insert(found, {stored, owner, state})
    end
  end
end
return found
""")

_KEEP = Script("""
own(ARGV[1], session_key(ARGV[1], 'documents'))
redis.call('HSET', session_key(ARGV[1], 'documents'), unpack(ARGV, 2))
""")


class Accepted(NamedTuple):
    """`changed` leaves out exact repeats. All is matched once request number `through` is."""

    changed: int
    through: int


def change(
    action: Literal["add", "replace"],
    session: Session,
    participant: str,
    orders: Sequence[ContinuousOrder],
    most_open: int = 0,
) -> Op[Accepted]:
    """Stores all of the checked orders or none. A replacement's `mw` includes what has traded."""
    arguments: list[Argument] = [action, session.id, participant, most_open]
    for order in orders:
        step = order.step
        arguments += (
            order.id,
            order.model_dump_json(exclude_defaults=True),
            exposure_cents(order, session.rules),
            to_ms(session.gate(step.period)),
            to_ms(order.expires) if order.expires else "",
            f"{order.side} {step.period} {step.span} {order.node}",
        )
    return _CHANGE(*arguments, parse=Accepted._make)


def cancel(session: str, participant: str, order: str) -> Op[Accepted]:
    """Cancelling an order that has ended changes nothing."""
    return _CHANGE(
        "cancel", session, participant, 0, order, "", 0, "", "", "", parse=Accepted._make
    )


def mark(session: str) -> Op[bool]:
    """Tells the matcher the time, if a gate, an expiry or the end of a pause has made it matter."""
    return _MARK(session, parse=bool)


def matched(session: str, through: int, wait_seconds: float = 0) -> Op[bool]:
    """Whether the matcher has published all up to a request, waiting a while if it has not."""
    if through == 0:
        return command("PING", parse=bool)
    wait_ms = round(min(wait_seconds, MAX_BLOCK_SECONDS) * 1000)
    block = ("BLOCK", wait_ms) if wait_ms > 0 else ()
    stream = session_key(session, "matched")
    return command("XREAD", *block, "STREAMS", stream, f"0-{through - 1}", parse=bool)


def request_count(session: str) -> Op[int]:
    return command("XLEN", session_key(session, "requests"), parse=int)


def orders(
    session: str, participant: str | None = None, ids: Sequence[str] = ()
) -> Op[dict[str, list[OrderState]]]:
    """By participant, in order of arrival: everyone's orders, one's own, or the named ones."""
    return _ORDERS(session, participant or "", *ids, parse=_states)


def trades(
    session: str, participant: str | None = None, after: int = 0, limit: int = -1
) -> Op[list[Trade]]:
    """Everyone's trades or one party's, from the id that follows `after`."""
    key = session_key(session, "trades" if participant is None else f"trades:{participant}")
    return command(
        *("ZRANGEBYSCORE", key, f"({after}", "+inf", "LIMIT", 0, limit),
        parse=lambda reply: [Trade.model_validate_json(item) for item in reply],
    )


def depth(session: str) -> Op[list[Depth]]:
    """Of every book that has orders, by period, span and node."""
    return command("HVALS", session_key(session, "depth"), parse=_depth)


def flows(session: str) -> Op[dict[tuple[str, str, int], float]]:
    """The signed MW that the trades so far put on each link: (from, to, period)."""
    return command("HGETALL", session_key(session, "flows"), parse=_flows)


def keep_for_archive(
    session: str, made: Sequence[Trade], states: Mapping[str, Sequence[OrderState]]
) -> Op[None]:
    """Makes them documents of the session, which outlive its other keys."""
    return _KEEP(session, TRADES, to_json(made), ORDERS, to_json(states), parse=nothing)


def _states(reply: list[Any]) -> dict[str, list[OrderState]]:
    found: dict[str, list[OrderState]] = {}
    for sent, owner, state in sorted(reply, key=lambda item: item[0]):
        queued = sent[13:-1] + b',"status":"queued"}'
        found.setdefault(owner.decode(), []).append(OrderState.model_validate_json(state or queued))
    return found


def _depth(reply: list[bytes]) -> list[Depth]:
    return sorted(map(Depth.model_validate_json, reply), key=lambda d: (d.period, d.span, d.node))


def _flows(reply: list[bytes]) -> dict[tuple[str, str, int], float]:
    cells = zip(reply[::2], reply[1::2], strict=True)
    return {tuple(orjson.loads(link)): int(watts) / 1e6 for link, watts in cells}
