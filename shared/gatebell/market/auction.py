"""Everything that one clearing needs."""

from functools import cached_property

import numpy as np
from pydantic import AwareDatetime, PositiveInt

from gatebell.market.base import ENERGY, SYSTEM, Frozen, Period
from gatebell.market.book import Book, Flags, Floats, Ints
from gatebell.market.contracts import Contract
from gatebell.market.grid import Grid
from gatebell.market.reserves import Reserves
from gatebell.market.rules import Rules


class Auction(Frozen):
    """Day-ahead, intraday and reserve auctions are this one model with different parts filled.

    `start` is when period 1 begins; without it, periods are plain numbers. `period_lengths`, in
    minutes, is for reserve auctions whose periods a clock change makes unequal.
    """

    orders: Book
    periods: Period = 1
    rules: Rules = Rules()
    start: AwareDatetime | None = None
    period_lengths: tuple[PositiveInt, ...] = ()
    timezone: str = "UTC"
    grid: Grid = Grid()
    contracts: tuple[Contract, ...] = ()
    reserves: Reserves = Reserves()

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node, in the order that results list them."""
        names = self.grid.nodes.union(self.orders.nodes) or {SYSTEM}
        return tuple(sorted(names, key=lambda name: (len(name) if name.isdigit() else 999, name)))

    @property
    def hours(self) -> Floats:
        """The length of each period."""
        minutes = self.period_lengths or (self.rules.period_minutes,) * self.periods
        return np.array(minutes, dtype=np.float64) / 60

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    @property
    def order_nodes(self) -> Ints:
        """Each order's position in `nodes`."""
        return self._columns.order_nodes

    @property
    def step_prices(self) -> Floats:
        """What each step's first MW counts for in welfare. A price-taker counts at the limit on
        its side; a fixed load, a reserve offer with no price and a hard step count nothing."""
        return self._columns.prices

    @property
    def step_slopes(self) -> Floats:
        """How each step's price changes per MW along it."""
        return self._columns.slopes

    @property
    def hard_steps(self) -> Flags:
        """Energy steps that take any price where no limit says what that is worth."""
        return self._columns.hard

    @cached_property
    def _columns(self) -> "_Columns":
        return _Columns(self)

    def periods_of(self, step: int) -> range:
        """The periods in which a step can be delivered.

        A flexible order of one step and one period may move to any later period.
        """
        steps = self.orders.steps
        order, first, span = (int(c[step]) for c in (steps.order, steps.period, steps.span))
        flexible = self.orders.terms_of(order).kind == "flexible"
        if flexible and span == 1 and len(self.orders.steps_of(order)) == 1:
            return range(first, self.periods + 1)
        return range(first, first + span)

    def replace(self, **changes: object) -> "Auction":
        """A copy with some fields changed. Unlike `model_copy`, it validates and caches anew."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return Auction.model_validate(kept | changes)


class _Columns:
    """Arrays derived from an auction. They sit apart because models compare their caches."""

    def __init__(self, auction: Auction) -> None:
        book, steps, rules = auction.orders, auction.orders.steps, auction.rules
        nodes = map(auction.node_index.__getitem__, book.nodes)
        self.order_nodes: Ints = np.fromiter(nodes, dtype=np.int64, count=len(book))
        floor, cap = (
            np.nan if end is None else end for end in (rules.price_floor, rules.price_cap)
        )
        limit: Floats = np.where(book.sells, float(floor), float(cap))
        limit[book.of_kind("load")] = np.nan
        limit[[i for i, terms in book.terms.items() if terms.product != ENERGY]] = 0
        prices = np.where(np.isnan(steps.price), limit[steps.order], steps.price)
        self.hard: Flags = np.isnan(prices)
        self.prices: Floats = np.where(self.hard, 0, prices)
        sloped = ~np.isnan(steps.price_end) & (steps.mw > 0)
        rise = steps.price_end - self.prices
        self.slopes: Floats = np.divide(rise, steps.mw, out=np.zeros(len(steps)), where=sloped)
