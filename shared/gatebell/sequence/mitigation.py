"""Caps the offers of locally pivotal sellers, and sets the units that must run.

A seller is locally pivotal in a period if, without it, the limits of the lines leave more demand
unserved than a network without limits would. Lines count as links here, so loop flows are ignored.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.grid import Grid
from gatebell.market.orders import Order, Step
from gatebell.sequence.history import History
from gatebell.sequence.inputs import Notice
from gatebell.sequence.operator import LEAST_MW
from gatebell.sequence.transport import Pair, transport


def mitigate(
    history: History, grid: Grid, orders: Sequence[Order], price: float
) -> tuple[list[Order], list[Notice]]:
    periods = history.session.periods
    supply = {
        index: _volume(order, periods, order.steps)
        for index, order in enumerate(orders)
        if order.side == "sell" and _physical(order)
    }
    demand = _demand(history, orders, price)
    links: dict[int, dict[Pair, tuple[float, float]]] = defaultdict(dict)
    for (source, to, period), (least, most) in grid.link_bounds(periods).items():
        links[period][source, to] = (min(least, 0), max(most, 0))
    capped: dict[int, set[int]] = defaultdict(set)
    needed: dict[int, set[int]] = defaultdict(set)
    for period, bounds in links.items():
        offered = {index: float(mw[period - 1]) for index, mw in supply.items() if mw[period - 1]}
        surplus = defaultdict(float, {node: -float(mw[period - 1]) for node, mw in demand.items()})
        for index, mw in offered.items():
            surplus[orders[index].node] += mw
        for seller in {orders[index].participant for index in offered}:
            own = {i: mw for i, mw in offered.items() if orders[i].participant == seller}
            pocket = _pocket(surplus, bounds, [(orders[i].node, mw) for i, mw in own.items()])
            for index in (i for i in own if orders[i].node in pocket):
                capped[index].add(period)
                node = orders[index].node
                if orders[index].unit and node in _pocket(surplus, bounds, [(node, own[index])]):
                    needed[index].add(period)
    mitigated, notices = list(orders), list[Notice]()
    for index in sorted(capped):
        mitigated[index] = _must_run(_cap(orders[index], capped[index], price), needed[index])
        notices += _notices(orders[index], mitigated[index], price)
    return mitigated, notices


def _physical(order: Order) -> bool:
    return order.product == ENERGY and not order.virtual


def _volume(order: Order, periods: int, steps: Sequence[Step]) -> Floats:
    mw = np.zeros(periods)
    for step in steps:
        mw[step.period - 1 : step.period - 1 + step.span] += step.mw
    if unit := order.unit:
        mw = mw if unit.max_mw is None else np.minimum(mw, unit.max_mw)
        mw[[period - 1 for period in unit.off_periods]] = 0
    return mw


def _demand(history: History, orders: Sequence[Order], price: float) -> dict[str, Floats]:
    """The operator's forecast or, without one, what buyers would take at the reference price."""
    periods = history.session.periods
    demand: dict[str, Floats] = defaultdict(lambda: np.zeros(periods))
    for order in orders:
        if order.side == "buy" and _physical(order) and order.kind != "storage":
            firm = [step for step in order.steps if step.price is None or step.price > price]
            demand[order.node] += _volume(order, periods, firm)
    for node, by_slice in history.reported("load-forecast").items():
        forecast = history.slices.mean(by_slice)
        demand[node] = np.where(np.isnan(forecast), demand[node], forecast)
    return demand


def _pocket(
    surplus: Mapping[str, float],
    bounds: Mapping[Pair, tuple[float, float]],
    withheld: Sequence[tuple[str, float]],
) -> frozenset[str]:
    """The nodes where the network makes the withheld supply indispensable."""
    left = dict(surplus)
    for node, mw in withheld:
        left[node] -= mw
    moved = transport(left, bounds)
    local = moved.short_mw > max(0.0, -sum(left.values())) + LEAST_MW
    return moved.cut_off if local else frozenset()


def _cap(order: Order, periods: set[int], price: float) -> Order:
    def capped(step: Step) -> Step:
        # A block has one price for all its periods.
        covered = order.kind == "block" or periods & {*range(step.period, step.period + step.span)}
        if not covered or step.price is None:
            return step
        end = None if step.price_end is None or step.price >= price else min(step.price_end, price)
        return step.model_copy(update={"price": min(step.price, price), "price_end": end})

    return order.model_copy(update={"steps": tuple(map(capped, order.steps))})


def _must_run(order: Order, periods: set[int]) -> Order:
    if order.unit is None or order.unit.must_run or not periods:
        return order
    on = tuple(sorted(periods.union(order.unit.on_periods)))
    return order.model_copy(update={"unit": order.unit.model_copy(update={"on_periods": on})})


def _notices(before: Order, after: Order, price: float) -> Iterator[Notice]:
    changed = {a.period for a, b in zip(before.steps, after.steps, strict=True) if a != b}
    if changed:
        listed = ", ".join(map(str, sorted(changed)))
        yield Notice.about(before, f"locally pivotal: capped at {price:g} in periods {listed}")
    if after.unit and after.unit != before.unit:
        listed = ", ".join(map(str, after.unit.on_periods))
        yield Notice.about(before, f"its area cannot do without it: must run in periods {listed}")
