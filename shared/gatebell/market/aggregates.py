"""An auction's supply and demand curves, with no names."""

import numpy as np

from gatebell.market.base import ENERGY
from gatebell.market.book import Book, Floats
from gatebell.market.published import CurvePoint, Curves
from gatebell.market.results import Awards

_CONDITIONAL = ("block", "flexible", "mic", "scalable", "storage", "cut")


def aggregate(
    session: str,
    book: Book,
    awards: Awards,
    period: int,
    node: str | None = None,
    product: str = ENERGY,
) -> Curves:
    """The curves of one period, at one node or at all together."""
    shown = np.full(len(book), product == ENERGY)
    for order, terms in book.terms.items():
        shown[order] = terms.product == product and terms.kind not in _CONDITIONAL
    if node is not None:
        shown &= np.array(book.nodes, dtype=object) == node
    conditional = {(book.participants[o], book.ids[o]) for o in book.of_kind(*_CONDITIONAL)}

    traded, fixed = {"sell": 0.0, "buy": 0.0}, {"sell": 0.0, "buy": 0.0}
    for row in np.flatnonzero(awards.array("period", np.int64) == period):
        award = awards[int(row)]
        if award.product == product and node in (None, award.node):
            traded[award.side] += award.mw
            fixed[award.side] += award.mw * ((award.participant, award.order) in conditional)

    steps = book.steps
    covers = shown[steps.order] & (steps.period <= period) & (period < steps.period + steps.span)

    def curve(side: str, sign: int) -> tuple[CurvePoint, ...]:
        mine = covers & (book.sells[steps.order] == (side == "sell")) & (steps.mw > 0)
        priced = mine & ~np.isnan(steps.price)
        at_any_price = fixed[side] + float(steps.mw[mine & ~priced].sum())
        prices, mw = _rising(
            sign * steps.price[priced], sign * steps.price_end[priced], steps.mw[priced]
        )
        first = [(None, at_any_price)] if at_any_price else []
        points = (*first, *zip((sign * prices).tolist(), (at_any_price + mw).tolist(), strict=True))
        return tuple(CurvePoint(price=price, mw=round(total, 6)) for price, total in points)

    return Curves(
        session=session,
        period=period,
        node=node,
        product=product,
        supply=curve("sell", 1),
        demand=curve("buy", -1),
        sold_mw=round(traded["sell"], 6),
        bought_mw=round(traded["buy"], 6),
    )


def _rising(start: Floats, end: Floats, mw: Floats) -> tuple[Floats, Floats]:
    """Each price at which the curve turns, and all that is offered up to it."""
    sloped = end > start
    prices = np.unique(np.concatenate([start, end[sloped]]))

    def summed(at: Floats, amounts: Floats) -> Floats:
        return np.bincount(np.searchsorted(prices, at), amounts, len(prices)).astype(float)

    slope = mw[sloped] / (end[sloped] - start[sloped])
    slopes = np.cumsum(summed(start[sloped], slope) - summed(end[sloped], slope))
    gains = summed(start[~sloped], mw[~sloped])
    gains[1:] += slopes[:-1] * np.diff(prices)
    return prices, np.cumsum(gains)
