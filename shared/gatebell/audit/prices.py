"""The settlement price follows from the marginal price by the pricing rule."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import EXCHANGE_KINDS, Evidence
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.grid import NODAL


def check_prices(e: Evidence) -> Iterator[str]:
    price, marginal = e.result.prices.array("price").reshape(e.shape), e.marginal
    step, period = e.steps.by_period()
    real = e.orders_where(*EXCHANGE_KINDS)[e.steps.order[step]] & (e.steps.mw[step] > 0)
    ordered = np.zeros(e.shape, dtype=bool)
    ordered[e.step_node[step[real]], period[real] - 1] = True
    missing = (ordered & np.isnan(marginal)) | (np.isnan(price) != np.isnan(marginal))
    for node, at in np.argwhere(missing | np.isinf(marginal)):
        yield f"{e.cell(node, at)} has no price"
    if e.rules.network not in NODAL and not any("limits" in note for note in e.result.notes):
        floor, cap = np.array([e.rules.price_floor, e.rules.price_cap], dtype=float)
        outside = (marginal < floor - e.price_tolerance) | (marginal > cap + e.price_tolerance)
        for node, at in np.argwhere(outside):
            yield f"the price at {e.cell(node, at)}, {marginal[node, at]:g}, is past the limits"
    due = _last_accepted(e) if e.rules.pricing == "last-accepted" else marginal
    for node, at in np.argwhere(np.abs(price - due) > e.price_tolerance):
        yield f"the price at {e.cell(node, at)} is {price[node, at]:g}, not {due[node, at]:g}"


def _last_accepted(e: Evidence) -> Floats:
    steps, auction = e.steps, e.auction
    energy = np.array(
        [e.book.terms_of(i).product == ENERGY for i in range(len(e.book))], dtype=bool
    )
    flexible = e.orders_where("flexible")
    sold = (energy & e.book.sells)[steps.order] & (e.step_mw > 1e-7) & ~np.isnan(steps.price)
    last = auction.step_prices + auction.step_slopes * e.step_mw
    step, period = steps.by_period()
    picked = np.zeros(len(e.book), dtype=int)
    picked[e.award_order] = e.award_period
    period = np.where(flexible[steps.order[step]], picked[steps.order[step]], period)
    step, period = step[sold[step]], period[sold[step]]
    dearest = np.full(e.shape, -np.inf)
    np.maximum.at(dearest, (e.step_node[step], period - 1), last[step])
    dearest = _across_links(e, dearest) if e.rules.network == "zonal" else _at_one_price(e, dearest)
    return np.where(np.isinf(dearest), e.marginal, dearest)


def _across_links(e: Evidence, dearest: Floats) -> Floats:
    index = e.auction.node_index
    links = e.auction.grid.link_bounds(e.auction.periods)
    one, other, at = (
        np.array([(index[a], index[b], t - 1) for a, b, t in links], int).reshape(-1, 3).T
    )
    same = np.abs(e.marginal[one, at] - e.marginal[other, at]) <= 1e-6
    one, other, at = one[same], other[same], at[same]
    while (dearest[one, at] != dearest[other, at]).any():
        np.maximum.at(dearest, (one, at), dearest[other, at])
        np.maximum.at(dearest, (other, at), dearest[one, at])
    return dearest


def _at_one_price(e: Evidence, dearest: Floats) -> Floats:
    for at in range(e.auction.periods):
        ranked = e.marginal[:, at].argsort()
        apart = ~(np.diff(e.marginal[ranked, at]) <= 1e-6) & (e.rules.network != "ac")
        for area in np.split(ranked, np.flatnonzero(apart) + 1):
            dearest[area, at] = dearest[area, at].max()
    return dearest
