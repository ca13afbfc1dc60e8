"""Limits that may be missed at a price."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pyomo.core import value

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.builder import Expression
from gatebell.clearing.solvers.program import Solution
from gatebell.market.base import ENERGY
from gatebell.market.book import Ints
from gatebell.market.reserve_results import Penalty

Miss = tuple[tuple[str, str, str], range, Expression, float]


class Penalties:
    """They steer the auction and are reported, but are no part of its cost."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._open: list[Miss] = []
        self._loads: list[tuple[Ints, Ints, float]] = []

    def add(
        self,
        kind: str,
        where: str,
        periods: range,
        mw: Expression,
        price: float,
        product: str = ENERGY,
        declared: bool = True,
    ) -> None:
        """A price that nobody declared only ranks the miss: its amount is zero."""
        self.model.minimise(price * len(periods) * mw)
        self._open.append(((kind, product, where), periods, mw, price * declared))

    def add_lost_load(self, step: Ints, served: Ints, price: float) -> None:
        """price x (MW asked - MW served), for the steps of fixed loads and their columns."""
        steps = self.model.book.steps
        self.model.charge(served, -price * steps.span[step])
        self.model.minimise(price * float(steps.mw[step] @ steps.span[step]))
        self._loads.append((step, served, price))

    def _lost_load(self, solution: Solution) -> Iterator[Miss]:
        auction, book = self.model.auction, self.model.book
        for step, served, price in self._loads:
            lost = book.steps.mw[step] - solution.x[served]
            for index, mw in zip(step[lost > 1e-9].tolist(), lost[lost > 1e-9], strict=True):
                key = ("lost-load", ENERGY, book.nodes[book.steps.order[index]])
                yield key, auction.periods_of(index), float(mw), price

    def report(self, solution: Solution) -> tuple[Penalty, ...]:
        missed: dict[tuple[Any, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        for key, periods, expression, price in (*self._open, *self._lost_load(solution)):
            if (mw := value(expression)) > 1e-6:
                for period in periods:
                    missed[*key, period][0] += mw
                    missed[*key, period][1] += mw * price * self.model.auction.hours[period - 1]
        return tuple(
            Penalty(
                kind=kind,
                product=product,
                where=where,
                period=period,
                mw=round(mw, 9),
                amount=round(amount, 6),
            )
            for (kind, product, where, period), (mw, amount) in sorted(missed.items())
        )
