"""Moves lead from the auction's awards to the final ones, and change the totals by their worth."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.results import Result
from gatebell.market.stages import movable


def check_moves(auction: Auction, first: Result, final: Result) -> Iterator[str]:
    left: dict[tuple[str, str, int], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for sign, rows in ((1, first.awards), (1, final.moves), (-1, final.awards)):
        for row in rows:
            left[row.participant, row.order, row.period] += sign * row.mw, sign * row.offered
    for (participant, order, period), gap in left.items():
        if not (np.abs(gap) <= 1e-4).all():
            yield f"the moves of order {order!r} of {participant!r} miss in period {period}"
    if final.auction_prices != tuple(first.prices):
        yield "the auction's prices differ from those of its own stage"
    extra = sum(move.offered for move in final.moves if move.side == "sell")
    extra += _fixed_costs(final) - _fixed_costs(first)
    lost = sum(move.offered for move in final.moves if move.side == "buy")
    gaps = (final.cost - first.cost - extra, final.welfare - first.welfare + extra - lost)
    if not max(map(abs, gaps)) <= 0.01:
        yield "cost and welfare do not change by what the moves are worth"


def as_second_stage(auction: Auction, final: Result) -> Result:
    """The result as the redispatch alone gave it: orders that were held count for nothing."""
    book, awards = auction.orders, final.awards
    moving = {(book.participants[i], book.ids[i]) for i in np.flatnonzero(movable(book)).tolist()}
    keys = zip(awards.column("participant"), awards.column("order"), strict=True)
    offered = awards.array("offered") * [key in moving for key in keys]
    cost = float(offered.sum()) + _fixed_costs(final)
    changes = {"awards": awards.with_columns(offered=offered), "cost": cost, "welfare": -cost}
    return final.model_copy(update=changes)


def _fixed_costs(result: Result) -> float:
    return sum(fixed.start_cost + fixed.no_load_cost for fixed in result.fixed_costs)
