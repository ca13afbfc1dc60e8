"""A resource's orders for one period, as a single rising curve of its net output."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gatebell.market.orders import Order, Step
from gatebell.sequence.network import DECIMALS
from gatebell.sequence.operator import LEAST_MW


class Piece(NamedTuple):
    """Prices are infinite where an order takes any price."""

    price: float
    price_end: float
    mw: float


class Curve(NamedTuple):
    """Output rises from `least_mw`, where all is bought, through ever dearer pieces."""

    least_mw: float
    pieces: list[Piece]

    @property
    def most_mw(self) -> float:
        return self.least_mw + sum(piece.mw for piece in self.pieces)

    def between(self, low: float, high: float) -> Iterator[Piece]:
        start = self.least_mw
        for piece in self.pieces:
            first, last = max(low, start), min(high, start + piece.mw)
            if last - first >= LEAST_MW:
                price, price_end = piece.price, piece.price_end
                if price != price_end:
                    slope = (price_end - price) / piece.mw
                    price, price_end = (price + slope * (mw - start) for mw in (first, last))
                yield Piece(price, price_end, round(last - first, DECIMALS))
            start += piece.mw

    def steps(self, period: int, low: float, high: float, *, down: bool = False) -> list[Step]:
        """The priced part of a stretch, as an offer to go up it or a bid to come down it."""
        steps = []
        for piece in self.between(low, high):
            if math.isfinite(piece.price):
                first, last = (piece.price_end, piece.price) if down else piece[:2]
                end = None if first == last else last
                steps.append(Step(period=period, mw=piece.mw, price=first, price_end=end))
        return steps


def curves_of(orders: Iterable[Order]) -> dict[int, Curve]:
    """By period. Buying less is selling more, so bids join the same curve."""
    pieces: dict[int, list[Piece]] = defaultdict(list)
    least: dict[int, float] = defaultdict(float)
    for order in orders:
        any_price = -math.inf if order.side == "sell" else math.inf
        for step in order.steps:
            price = any_price if step.price is None else step.price
            ends = sorted((price, price if step.price_end is None else step.price_end))
            for period in range(step.period, step.period + step.span):
                pieces[period].append(Piece(ends[0], ends[1], step.mw))
                least[period] -= step.mw if order.side == "buy" else 0.0
    return {period: Curve(least[period], sorted(pieces[period])) for period in pieces}
