"""An auction's supply and demand curves, with no names."""

import math
from typing import NamedTuple

import numpy as np

from gatebell.market.base import ENERGY
from gatebell.market.book import Book, Flags, Floats, Ints
from gatebell.market.published import CurvePoint, Curves
from gatebell.market.results import Awards

_CONDITIONAL = ("block", "flexible", "mic", "scalable", "storage", "cut")


class Curve(NamedTuple):
    """One side, from its best price on. `points` has rows of price (NaN for any), from_mw, mw."""

    points: Floats
    traded_mw: float


class Aggregates:
    """A cleared book, ready to be asked for many curves."""

    def __init__(self, book: Book, awards: Awards) -> None:
        self._steps = steps = book.steps
        self._codes: dict[str, int] = {}
        products = np.full(len(book), self._code([ENERGY])[0])
        products[list(book.terms)] = self._code([t.product for t in book.terms.values()])
        conditional = book.of_kind(*_CONDITIONAL)
        products[conditional] = -1
        self._step_products = np.where(steps.mw > 0, products[steps.order], -1)
        self._step_nodes = self._code(list(book.nodes))[steps.order]
        self._step_sells = book.sells[steps.order]

        fixed = {(book.participants[order], book.ids[order]) for order in conditional}
        owners = zip(awards.column("participant"), awards.column("order"), strict=True)
        self._award_fixed = np.array([owner in fixed for owner in owners], dtype=bool)
        self._award_products = self._code(awards.column("product"))
        self._award_nodes = self._code(awards.column("node"))
        self._award_sells = np.array([side == "sell" for side in awards.column("side")], dtype=bool)
        self._award_periods, self._award_mw = awards.array("period", np.int64), awards.array("mw")

    def curves(
        self, session: str, period: int, node: str | None = None, product: str = ENERGY
    ) -> Curves:
        """Of one period, at one node or at all together."""
        supply, demand = self.sides(period, node, product)
        return Curves(
            session=session,
            period=period,
            node=node,
            product=product,
            supply=_listed(supply),
            demand=_listed(demand),
            sold_mw=round(supply.traded_mw, 6),
            bought_mw=round(demand.traded_mw, 6),
        )

    def sides(self, period: int, node: str | None, product: str) -> tuple[Curve, Curve]:
        steps, code = self._steps, self._codes.get(product, -2)
        offered = (steps.period <= period) & (period < steps.period + steps.span)
        offered &= self._step_products == code
        awarded = (self._award_periods == period) & (self._award_products == code)
        if node is not None:
            offered &= self._step_nodes == self._codes.get(node, -2)
            awarded &= self._award_nodes == self._codes.get(node, -2)
        return (
            self._side(offered & self._step_sells, awarded & self._award_sells, 1),
            self._side(offered & ~self._step_sells, awarded & ~self._award_sells, -1),
        )

    def _side(self, offered: Flags, awarded: Flags, sign: int) -> Curve:
        steps, rows = self._steps, np.flatnonzero(offered)
        price, price_end, mw = steps.price[rows], steps.price_end[rows], steps.mw[rows]
        priced = ~np.isnan(price)
        at_any_price = self._award_mw[awarded & self._award_fixed].sum() + mw[~priced].sum()
        points = _rising(sign * price[priced], sign * price_end[priced], mw[priced])
        points = points * (sign, 1, 1) + (0, at_any_price, at_any_price)
        if at_any_price:
            points = np.vstack([(np.nan, 0, at_any_price), points])
        return Curve(points, float(self._award_mw[awarded].sum()))

    def _code(self, names: list[str]) -> Ints:
        for name in dict.fromkeys(names):
            self._codes.setdefault(name, len(self._codes))
        return np.fromiter(map(self._codes.__getitem__, names), np.int64, len(names))


def _listed(curve: Curve) -> tuple[CurvePoint, ...]:
    return tuple(
        CurvePoint(
            price=None if math.isnan(price) else price, mw=round(mw, 6), from_mw=round(before, 6)
        )
        for price, before, mw in curve.points.tolist()
    )


def _rising(start: Floats, end: Floats, mw: Floats) -> Floats:
    """Each price at which the curve turns, and all that is offered below it and up to it."""
    sloped = end > start
    prices = np.unique(np.concatenate([start, end[sloped]]))

    def summed(at: Floats, amounts: Floats) -> Floats:
        return np.bincount(np.searchsorted(prices, at), amounts, len(prices)).astype(float)

    jumps = summed(start[~sloped], mw[~sloped])
    totals = np.cumsum(jumps)
    if sloped.any():
        slope = mw[sloped] / (end[sloped] - start[sloped])
        slopes = np.cumsum(summed(start[sloped], slope) - summed(end[sloped], slope))
        totals[1:] += np.cumsum(slopes[:-1] * np.diff(prices))
    return np.column_stack([prices, np.maximum(totals - jumps, 0), totals])
