"""The one auction model, to which each concept adds its part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import VarList

from gatebell.clearing.solvers.builder import Builder, Expression
from gatebell.clearing.solvers.integers import Limits
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats, Ints, spread
from gatebell.market.results import Result

Reporter = Callable[[Result, Solution], Result]


@dataclass(frozen=True, eq=False)
class Pieces:
    """How columns give volumes: `step` gets scale times `column` MW in `span` periods."""

    step: Ints
    column: Ints
    scale: Floats
    period: Ints
    span: Ints


@dataclass(frozen=True, eq=False)
class Choice:
    """An order that is on or off, and is never on at a loss.

    `columns` are all of its own, `on` included. `parent` and `twin` are positions among the
    choices; a twin is an identical block that arrived earlier. Turning it on may change what
    the `coupled` choices can do, if they are on.
    """

    order: int
    on: int
    columns: Ints
    parent: int | None = None
    twin: int | None = None
    coupled: tuple[int, ...] = ()


class Model(Builder):
    """Minimises cost less value, as money per hour summed over periods, so a dual is a price.

    `balance[node, period - 1]` is the row in which injections sum to zero. `reporters` each
    add their part to the result; `solver`, if set, replaces the whole solve.
    """

    def __init__(self, auction: Auction) -> None:
        super().__init__()
        self.auction, self.book, self.rules = auction, auction.orders, auction.rules
        self.limits = Limits.after(self.rules.time_limit_seconds, self.rules.gap)
        self.node_index = auction.node_index
        self.balance = self._add_balances()
        self.reporters: list[Reporter] = []
        self.solver: Callable[[Program], Solution] | None = None
        self.flows: dict[tuple[str, str, int], Any] = {}
        self.fixed_costs: list[Expression] = []
        self.priced: dict[int, tuple[float, float]] = {}
        self.choices: list[Choice] = []
        self.quiet: list[int] = []
        self.claimed: Flags = np.zeros(len(self.book), dtype=bool)
        self.energy: Flags = np.ones(len(self.book), dtype=bool)
        self.energy[[i for i, t in self.book.terms.items() if t.product != ENERGY]] = False
        self._pieces = [self.pieces_of(np.zeros(0, dtype=int), 0, 0)]
        self._volumes: dict[tuple[int, int], Any] = {}
        self._covered: dict[int, set[int]] = {}

    def _add_balances(self) -> Ints:
        nodes, periods = self.auction.nodes, self.auction.periods
        pooled = self.rules.network == "none"

        def name(row: int) -> str:
            place = "" if pooled else f" at {nodes[row // periods]!r}"
            return f"the balance{place} in period {row % periods + 1}"

        rows = self.rows(np.zeros((1 if pooled else len(nodes), periods)), 0, name)
        return np.broadcast_to(rows, (len(nodes), periods))

    def add_cost(self, money: Expression, offered: bool = True) -> None:
        """Add money that no step carries. Unless `offered`, as with a penalty, it steers the
        auction but stays out of the result's cost and welfare."""
        self.minimise(money / self.rules.hours)
        if offered:
            self.fixed_costs.append(money)

    def price(self, row: int, floor: float = -np.inf, cap: float = np.inf) -> None:
        """Have a row's dual chosen like an energy price: mid-range, within limits if it can."""
        self.priced[row] = floor, cap

    def in_order(self, orders: Iterable[int]) -> list[int]:
        """Sorted so that the order of arrival cannot reach the solver."""
        book = self.book
        return sorted(orders, key=lambda i: (self.content(i), book.participants[i], book.ids[i]))

    def content(self, order: int) -> tuple[Any, ...]:
        """All that an order says, but not who sent it or when."""
        book, terms = self.book, self.book.terms_of(order)
        steps, at = book.steps, book.steps_of(order)
        columns = (steps.period, steps.span, steps.mw, self.auction.step_prices, steps.min_ratio)
        rows = sorted(
            zip(*(column[at.start : at.stop].tolist() for column in columns), strict=True)
        )
        money = terms.fixed_cost, terms.variable_cost
        return (
            terms.kind,
            book.nodes[order],
            bool(book.sells[order]),
            terms.least_ratio,
            money,
            rows,
        )

    def sorted_steps(self, orders: Iterable[int]) -> Ints:
        """The steps of `orders`, by order and then by period and price."""
        ranges = [self.book.steps_of(order) for order in orders]
        step = np.array([step for steps in ranges for step in steps], dtype=int)
        rank = np.repeat(np.arange(len(ranges)), [len(steps) for steps in ranges])
        steps = self.book.steps
        keys = (steps.min_ratio, steps.mw, steps.price_end, steps.price, steps.span, steps.period)
        return step[np.lexsort([*(key[step] for key in keys), rank])]

    def add_steps(self, orders: Iterable[int], hard: bool = True) -> tuple[Ints, Ints]:
        """Give each step of `orders` a column of its own, in MW. Returns steps and columns.

        A step with no price, in an auction with no limit on its side, must be met in full
        unless `hard` is off.
        """
        step = self.sorted_steps(orders)
        mw = self.book.steps.mw[step]
        columns = self.columns(np.where(hard & self.auction.hard_steps[step], mw, 0), mw)
        self.offer(step, columns, 1.0)
        return step, columns

    def offer(
        self, step: Ints, column: ArrayLike, scale: ArrayLike, period: Ints | None = None
    ) -> None:
        """Accept scale times `column` MW of each step, in its own periods or in `period` alone."""
        pieces = self.pieces_of(step, column, scale, period)
        self.trade(pieces)
        self.award(pieces)

    def pieces_of(
        self, step: Ints, column: ArrayLike, scale: ArrayLike, period: Ints | None = None
    ) -> Pieces:
        steps = self.book.steps
        columns, scales = (np.broadcast_to(a, step.shape) for a in (column, scale))
        when = (steps.period[step], steps.span[step]) if period is None else (period, 0 * step + 1)
        return Pieces(step, columns, scales.astype(float), *when)

    def trade(self, pieces: Pieces) -> None:
        """Cost the pieces and inject those that are energy."""
        order = self.book.steps.order[pieces.step]
        signed = np.where(self.book.sells[order], pieces.scale, -pieces.scale)
        price, slope = self.auction.step_prices[pieces.step], self.auction.step_slopes[pieces.step]
        weight = signed * pieces.span
        self.charge(pieces.column, weight * price, weight * slope * pieces.scale)
        piece, period = spread(pieces.period, np.where(self.energy[order], pieces.span, 0))
        rows = self.balance[self.auction.order_nodes[order[piece]], period - 1]
        self.enter(rows, pieces.column[piece], signed[piece])

    def award(self, pieces: Pieces) -> None:
        """Record where the steps' awards are read from."""
        self._pieces.append(pieces)
        self.claimed[self.book.steps.order[pieces.step]] = True

    def volume(self, order: int, period: int) -> Expression:
        """An order's accepted MW in a period, as a Pyomo variable; 0 if it has no step there.

        The order's steps may be added before or after. They are never merged with others.
        """
        if order not in self._covered:
            steps = self.book.steps_of(order)
            self._covered[order] = {p for step in steps for p in self.auction.periods_of(step)}
        if period not in self._covered[order]:
            return 0
        if not self._volumes:
            self.block("orders").volume = VarList()
        if (order, period) not in self._volumes:
            self._volumes[order, period] = self.block("orders").volume.add()
        return self._volumes[order, period]

    @property
    def watched(self) -> set[int]:
        """The orders whose volumes a concept refers to."""
        return {order for order, _ in self._volumes}

    @cached_property
    def pieces(self) -> Pieces:
        """Complete once every concept is formulated."""
        parts = ([getattr(part, f.name) for part in self._pieces] for f in fields(Pieces))
        return Pieces(*map(np.concatenate, parts))

    def define_volumes(self) -> None:
        """volume[order, period] = the sum of its steps' accepted MW."""
        if not self._volumes:
            return
        pieces, steps, width = self.pieces, self.book.steps, self.auction.periods + 1
        rows = self.rows(np.zeros(len(self._volumes)), 0)
        self.enter(rows, [self.column(variable) for variable in self._volumes.values()], -1)
        wanted = np.array([order * width + period for order, period in self._volumes])
        by_key = np.argsort(wanted)
        piece, period = spread(pieces.period, pieces.span)
        key = steps.order[pieces.step[piece]] * width + period
        at = by_key[np.searchsorted(wanted[by_key], key).clip(max=len(wanted) - 1)]
        found = wanted[at] == key
        self.enter(rows[at[found]], pieces.column[piece[found]], pieces.scale[piece[found]])
