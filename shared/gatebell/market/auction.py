"""Everything that one clearing needs."""

from functools import cached_property

from pydantic import AwareDatetime

from gatebell.market.base import SYSTEM, Frozen, Period
from gatebell.market.book import Book
from gatebell.market.contracts import Contract
from gatebell.market.grid import Grid
from gatebell.market.reserves import Reserves
from gatebell.market.rules import Rules


class Auction(Frozen):
    """Day-ahead, intraday and reserve auctions are this one model with different parts filled.

    `start` is when period 1 begins; without it, periods are plain numbers.
    """

    orders: Book
    periods: Period = 1
    rules: Rules = Rules()
    start: AwareDatetime | None = None
    timezone: str = "UTC"
    grid: Grid = Grid()
    contracts: tuple[Contract, ...] = ()
    reserves: Reserves = Reserves()

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node, in the order that results list them."""
        names = self.grid.nodes.union(self.orders.nodes) or {SYSTEM}
        return tuple(sorted(names, key=lambda name: (len(name) if name.isdigit() else 999, name)))

    def replace(self, **changes: object) -> "Auction":
        """A copy with some fields changed. Unlike `model_copy`, it validates and caches anew."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return Auction.model_validate(kept | changes)
