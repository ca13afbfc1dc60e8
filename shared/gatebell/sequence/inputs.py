"""What goes into a session's auction, and what comes out of putting it together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gatebell.market.auction import Auction
from gatebell.market.base import Frozen
from gatebell.market.contracts import Contract
from gatebell.market.operations import Condition
from gatebell.market.orders import Order
from gatebell.market.results import Result
from gatebell.market.session import Session


@dataclass(eq=False)
class Cleared:
    """An earlier session. Keep it between calls: it remembers what is worked out from it."""

    session: Session
    auction: Auction
    result: Result


@dataclass(frozen=True)
class Inputs:
    """The session's own sealed book and confirmed contracts, and what `needs` asked for.

    `books` are sealed books by session id. Sessions that failed are left out.
    """

    orders: Sequence[Order] = ()
    contracts: Sequence[Contract] = ()
    earlier: Sequence[Cleared] = ()
    books: Mapping[str, Sequence[Order]] = field(default_factory=dict)
    trades: Sequence[object] = ()
    conditions: Sequence[Condition] = ()


class Notice(Frozen):
    """Tells one participant that an order of theirs was changed, made or left out, and why."""

    participant: str
    order: str
    message: str


@dataclass(frozen=True)
class Assembly:
    auction: Auction
    notices: tuple[Notice, ...] = ()
