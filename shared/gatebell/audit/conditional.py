"""Blocks, flexible, minimum income and scalable orders: whole, and never at a loss."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.curves import check_steps
from gatebell.audit.evidence import Evidence
from gatebell.market.book import Flags, Floats
from gatebell.market.orders import SCHEDULED_STOP_MINUTES

_RATIO = 1e-6


def check_conditional_orders(e: Evidence) -> Iterator[str]:
    if blocks := e.book.of_kind("block"):
        yield from _check_blocks(e, blocks)
    for order in e.book.of_kind("flexible"):
        yield from _check_flexible(e, order)
    if orders := e.book.of_kind("mic", "scalable"):
        yield from _check_complex(e, orders)


def _by_order(e: Evidence, amounts: Floats) -> Floats:
    return np.bincount(e.steps.order, amounts * e.steps.span, len(e.book)).astype(float)


def _margins(e: Evidence, mw: Floats) -> Floats:
    """Each order's profit per hour at volumes `mw`, summed over its periods."""
    own = e.auction.step_prices + e.auction.step_slopes * mw / 2
    return e.sign * _by_order(e, (np.nan_to_num(e.step_price) - own) * mw)


def _check_blocks(e: Evidence, blocks: list[int]) -> Iterator[str]:
    book, steps = e.book, e.steps
    size, profit = _by_order(e, steps.mw), _margins(e, e.step_mw)
    ratio = np.divide(_by_order(e, e.step_mw), size, out=np.zeros(len(book)), where=size > 0)
    uneven = np.abs(e.step_mw - ratio[steps.order] * steps.mw) > e.mw_tolerance
    for order in np.intersect1d(steps.order[uneven], blocks):
        yield f"{book.label(order)} is not accepted in one ratio in all its periods"
    parents = {i: p for i in blocks if (p := book.find(i, book.terms[i].parent)) is not None}
    family, family_size = profit.copy(), size.copy()
    for child, parent in parents.items():
        if ratio[child] > ratio[parent] + _RATIO and size[parent]:
            yield f"{book.label(child)} is accepted further than its parent"
        elder: int | None = parent
        while elder is not None:
            family[elder] += profit[child]
            family_size[elder] += size[child]
            elder = parents.get(elder)
    tied = {*parents, *parents.values()}
    for order in blocks:
        if ratio[order] > _RATIO:
            alone = order not in tied and not book.terms[order].exclusive_group
            yield from _check_ratio(
                e, order, ratio[order], alone and profit[order] > e.price_tolerance * size[order]
            )
        if family[order] < -e.price_tolerance * family_size[order]:
            yield f"{book.label(order)} is accepted at a loss of {-family[order] * e.rules.hours:g}"
    yield from _check_groups(e, blocks, ratio)


def _check_ratio(e: Evidence, order: int, ratio: float, wants_all: bool) -> Iterator[str]:
    if ratio < e.book.terms[order].least_ratio - _RATIO:
        yield f"{e.book.label(order)} is accepted at {ratio:g}, below its minimum ratio"
    elif ratio < 1 - _RATIO and wants_all and e.free[order]:
        yield f"{e.book.label(order)} is in the money but held back at a ratio of {ratio:g}"
    if e.result.outcomes[order].reason not in ("accepted", "marginal", "curtailed", "held-back"):
        yield f"{e.book.label(order)} is accepted, but its reason says otherwise"


def _check_groups(e: Evidence, blocks: list[int], ratio: Floats) -> Iterator[str]:
    sums: dict[tuple[str, str], float] = defaultdict(float)
    for order in blocks:
        if name := e.book.terms[order].exclusive_group:
            sums[e.book.scoped(order, name)] += ratio[order]
    for (_, name), taken in sums.items():
        if taken > 1 + _RATIO:
            yield f"the ratios of the exclusive group {name!r} sum to {taken:g}"


def _check_flexible(e: Evidence, order: int) -> Iterator[str]:
    taken = [step for step in e.book.steps_of(order) if e.step_mw[step] > 0]
    periods = e.award_period[e.award_order == order]
    if not taken:
        return
    step, label = taken[0], e.book.label(order)
    if len(taken) > 1 or len(periods) != 1 or e.step_mw[step] < e.steps.mw[step] - e.mw_tolerance:
        yield f"{label} is not accepted whole, in one period"
    elif periods[0] not in e.auction.periods_of(step):
        yield f"{label} is accepted in period {periods[0]}, which it did not offer"
    else:
        price = e.marginal[e.step_node[step], periods[0] - 1]
        if e.sign[order] * (price - e.auction.step_prices[step]) < -e.price_tolerance:
            yield f"{label} is accepted at a loss"


def _check_complex(e: Evidence, orders: list[int]) -> Iterator[str]:
    book, steps = e.book, e.steps
    stays = _scheduled_stops(e, orders)
    on = (_by_order(e, e.step_mw * ~stays) > e.mw_tolerance) & e.orders_where("mic", "scalable")
    judged = (on[steps.order] | stays) & e.free[steps.order]
    yield from check_steps(e, judged, steps.min_ratio * steps.mw)
    volume, profit = _by_order(e, e.step_mw), _margins(e, e.step_mw)
    income = _by_order(e, np.nan_to_num(e.step_price) * e.step_mw)
    for order in filter(on.__getitem__, orders):
        terms = book.terms[order]
        fixed = terms.fixed_cost / e.rules.hours
        by_terms = e.sign[order] * (income[order] - terms.variable_cost * volume[order] - fixed)
        left = by_terms if terms.kind == "mic" else profit[order] - fixed
        if left < -e.price_tolerance * (1 + volume[order]):
            yield f"{book.label(order)} is on but misses its condition by {-left * e.rules.hours:g}"


def _scheduled_stops(e: Evidence, orders: list[int]) -> Flags:
    steps, stays = e.steps, np.zeros(len(e.steps), dtype=bool)
    last = SCHEDULED_STOP_MINUTES // e.rules.period_minutes
    for order in (i for i in orders if e.book.terms[i].scheduled_stop):
        for period in range(1, last + 1):
            early = [
                (e.auction.step_prices[s], steps.span[s], steps.mw[s], -e.step_mw[s], s)
                for s in e.book.steps_of(order)
                if steps.period[s] == period and period + steps.span[s] - 1 <= last and steps.mw[s]
            ]
            if early:
                stays[min(early)[-1]] = True
    return stays
