"""What goes into a session's auction, and what comes out of putting it together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gatebell.market.auction import Auction
from gatebell.market.base import Frozen
from gatebell.market.contracts import Contract
from gatebell.market.operations import Condition
from gatebell.market.orders import Order
from gatebell.market.trading import Trade
from gatebell.sequence.cleared import Cleared

__all__ = ["Assembly", "Cleared", "Inputs", "Notice"]


@dataclass(frozen=True)
class Inputs:
    """The session's own sealed book and confirmed contracts, and what `needs` asked for.

    `books`, `trades` and `flows` go by session id. Sessions that failed are left out.
    `earlier` and `conditions` are oldest first.
    """

    orders: Sequence[Order] = ()
    contracts: Sequence[Contract] = ()
    earlier: Sequence[Cleared] = ()
    books: Mapping[str, Sequence[Order]] = field(default_factory=dict)
    trades: Mapping[str, Sequence[Trade]] = field(default_factory=dict)
    flows: Mapping[str, Mapping[tuple[str, str, int], float]] = field(default_factory=dict)
    conditions: Sequence[Condition] = ()


class Notice(Frozen):
    """Tells one participant that an order of theirs was changed, made or left out, and why."""

    participant: str
    order: str
    message: str

    @classmethod
    def about(cls, order: Order, message: str) -> "Notice":
        return cls(participant=order.participant, order=order.id, message=message)


@dataclass(frozen=True)
class Assembly:
    auction: Auction
    notices: tuple[Notice, ...] = ()
