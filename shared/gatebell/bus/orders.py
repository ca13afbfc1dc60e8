"""The books of auctions. One script checks the gate and stores, so no late order gets in."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import chain
from typing import Literal, NamedTuple

from gatebell.bus import credit
from gatebell.bus.ops import Argument, Op, Script, command, session_key
from gatebell.market.orders import Order

Action = Literal["add", "replace", "cancel"]
_CANCELLED = b"-"


class Change(NamedTuple):
    """What one participant does to its orders in one session: id -> `entry`.

    `version` is that of the linked orders which the change was checked against, if any.
    """

    session: str
    participant: str
    entries: dict[str, bytes]
    version: int | None = None


_CHANGE = Script(credit.LUA + files("gatebell.bus").joinpath("orders.lua").read_text())

_BOOK = Script("""
local books = {}
for i, participant in ipairs(redis.call('SMEMBERS', session_key(ARGV[1], 'owners'))) do
  books[i] = redis.call('HVALS', session_key(ARGV[1], 'book:' .. participant))
end
return books
""")

_LINKED = Script("""
local session, participant, entries = ARGV[1], ARGV[2], {}
for i, id in ipairs(redis.call('SMEMBERS', session_key(session, 'linked:' .. participant))) do
  entries[i] = redis.call('HGET', session_key(session, 'book:' .. participant), id)
end
return {redis.call('HGET', session_key(session, 'tally'), 'version:' .. participant) or 0, entries}
""")


def document(order: Order) -> bytes:
    """The same bytes for the same order, however it was written."""
    return Order.__pydantic_serializer__.to_json(order, exclude_defaults=True)


def entry(order: Order, exposure_cents: int = 0, linked: bool = False) -> bytes:
    """`linked` marks an order that others may refer to, or that refers to others."""
    return b"%d %d %s" % (exposure_cents, linked, document(order))


def change(action: Action, changes: Sequence[Change], most_open: int = 0) -> Op[list[int]]:
    """All or nothing. Gives, for each change, how many orders were not exact repeats."""
    arguments: list[Argument] = [action, most_open]
    for session, participant, entries, version in changes:
        arguments += (session, participant, "" if version is None else version, len(entries))
        for pair in entries.items():
            arguments += pair
    return _CHANGE(*arguments, parse=list)


def read_book(session: str) -> Op[list[Order]]:
    """Everyone's orders in order of arrival. A replaced order arrived when it was replaced."""
    return _BOOK(session, parse=lambda books: _orders(chain(*books)))


def read_own(session: str, participant: str) -> Op[list[Order]]:
    return command("HVALS", session_key(session, f"book:{participant}"), parse=_orders)


def read_linked(session: str, participant: str) -> Op[tuple[int, list[Order]]]:
    """The version of a participant's linked orders, and those orders."""
    return _LINKED(session, participant, parse=lambda reply: (int(reply[0]), _orders(reply[1])))


def _orders(stored: Iterable[bytes]) -> list[Order]:
    kept = (item for item in sorted(stored) if item != _CANCELLED)
    return [Order.model_validate_json(item.split(b" ", 3)[3]) for item in kept]
