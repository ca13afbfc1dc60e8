"""Awards, cost and welfare follow from the accepted steps."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import EXCHANGE_KINDS, Evidence
from gatebell.market.auction import Auction
from gatebell.market.results import Result


def check_shape(auction: Auction, result: Result) -> Iterator[str]:
    """What every other rule takes for granted."""
    book, prices, awards = auction.orders, result.prices, result.awards
    if len(result.step_mw) != len(book.steps) or not np.isfinite(result.step_mw).all():
        yield "the result does not give every step a volume"
    if result.outcomes.column("order") != list(book.ids):
        yield "the result does not give every order one outcome"
    nodes = [node for node in auction.nodes for _ in range(auction.periods)]
    periods = list(range(1, auction.periods + 1)) * len(auction.nodes)
    if prices.column("node") != nodes or prices.column("period") != periods:
        yield "the result does not give every node and period one price"
    period, mw = awards.array("period"), awards.array("mw")
    if not ((period >= 1) & (period <= auction.periods) & (mw >= 0) & np.isfinite(mw)).all():
        yield "an award has a negative size or an unknown period"
    if not set(awards.column("node")) <= set(auction.nodes):
        yield "an award is at an unknown node"


def check_awards(e: Evidence) -> Iterator[str]:
    steps, awards, order = e.steps, e.result.awards, e.award_order
    for at in np.flatnonzero((e.step_mw < 0) | (e.step_mw > steps.mw + e.mw_tolerance)).tolist():
        yield f"{e.step_label(at)} gets {e.step_mw[at]:g} MW of a step of {steps.mw[at]:g}"
    if (order < 0).any():
        yield f"{awards[int(order.argmin())].order!r} has an award but is not in the book"
        return
    own = e.orders_where(*EXCHANGE_KINDS)[order]
    moved = (e.award_node != e.auction.order_nodes[order]) | (e.award_sells != e.book.sells[order])
    for at in np.flatnonzero(own & moved).tolist():
        yield f"{e.book.label(order[at])} has an award at another node or on the other side"

    # A flexible order's period is free, so all its periods count as one here.
    width, flexible = e.auction.periods + 1, e.orders_where("flexible")
    step, period = steps.by_period()
    counted = e.orders_where(*EXCHANGE_KINDS)[steps.order[step]] & (e.step_mw[step] > 0)
    counted &= ~flexible[steps.order[step]] | (period == steps.period[step])
    step, period = step[counted], period[counted]
    owner = np.concatenate([steps.order[step], order[own]])
    when = np.concatenate([period, e.award_period[own]]) * ~flexible[owner]
    keys, row = np.unique(owner * width + when, return_inverse=True)
    mw = e.step_mw[step]
    rate = (e.auction.step_prices[step] + e.auction.step_slopes[step] * mw / 2) * mw
    worth = rate * e.auction.hours[period - 1]
    for name, amounts, tolerance in (("mw", mw, e.mw_tolerance), ("offered", worth, 1e-3)):
        both = np.concatenate([amounts, -awards.array(name)[own]])
        off = np.abs(np.bincount(row, both)) - 1e-9 * np.bincount(row, np.abs(both))
        for key in keys[~(off <= tolerance)]:
            place = f"{e.book.label(key // width)} in period {key % width or 'any'}"
            yield f"the award of {place} differs from its accepted steps in {name}"


def check_totals(e: Evidence) -> Iterator[str]:
    result, book = e.result, e.book
    offered = result.awards.array("offered")
    cost, value = offered[e.award_sells].sum(), offered[~e.award_sells].sum()
    traded = np.bincount(e.steps.order, e.step_mw, len(book)) > 0
    for order in book.of_kind("scalable"):
        fixed = book.terms[order].fixed_cost * traded[order]
        cost, value = (cost + fixed, value) if book.sells[order] else (cost, value - fixed)
    cost += sum(fixed.start_cost + fixed.no_load_cost for fixed in result.fixed_costs)
    tolerance = 1e-2 + 1e-8 * np.abs(offered).sum()
    for name, stated, due in (
        ("cost", result.cost, cost),
        ("welfare", result.welfare, value - cost),
    ):
        if not abs(stated - due) <= tolerance:
            yield f"{name} is given as {stated:.2f}, but the awards come to {due:.2f}"
