"""Curves: steps and linear pieces that each stand alone."""

import numpy as np

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import total
from gatebell.market.book import Floats, Ints


def add_curves(model: Model) -> None:
    """Add every order that no other concept took. Like steps share one column, pro rata."""
    own = model.in_order(order for order in model.watched if not model.claimed[order])
    if own:
        model.add_steps(own)
    auction, steps = model.auction, model.book.steps
    step = np.flatnonzero(~model.claimed[steps.order] & (steps.mw > 0))
    order = steps.order[step]
    cell = model.balance[auction.order_nodes[order], steps.period[step] - 1]
    kind = (cell * (auction.periods + 1) + steps.span[step]) * 2 + model.book.sells[order]
    kind = kind * 2 + np.isnan(steps.price[step])
    price, slope, mw = auction.step_prices[step], auction.step_slopes[step], steps.mw[step]
    # Sorting by size too makes the sums the same to the last bit, however the book arrived.
    rank = _sorting(kind, price, mw, *([slope] if slope.any() else []))
    step, kind, price, slope, mw = step[rank], kind[rank], price[rank], slope[rank], mw[rank]
    first = slope != 0
    first[1:] |= (kind[1:] != kind[:-1]) | (price[1:] != price[:-1]) | (slope[:-1] != 0)
    first[:1] = True
    group = np.cumsum(first) - 1
    size = total(group, mw, int(first.sum()))
    columns = model.columns(np.where(auction.hard_steps[step[first]], size, 0), size)
    model.trade(model.pieces_of(step[first], columns, 1.0))
    model.award(model.pieces_of(step, columns[group], mw / size[group]))


def _sorting(kind: Ints, *keys: Floats) -> Ints:
    """The order by kind and then by each key. One whole-number key sorts faster than lexsort."""
    joined = kind
    for key in keys:
        values, rank = np.unique(key, return_inverse=True)
        if int(joined.max(initial=0)) * len(values) > 2**62:
            joined = np.unique(joined, return_inverse=True)[1]
        joined = joined * len(values) + rank
    return np.argsort(joined)
