"""Real time: turns each resource's whole offer curve into moves from its position."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gatebell.market.base import MAX_NAME_LENGTH, Side
from gatebell.market.book import Floats
from gatebell.market.orders import Order, Step
from gatebell.market.resources import Unit
from gatebell.sequence.cleared import Holder
from gatebell.sequence.curves import Curve, curves_of
from gatebell.sequence.history import History
from gatebell.sequence.network import DECIMALS
from gatebell.sequence.operator import LEAST_MW
from gatebell.sequence.standing import holder_of

# Committing for a forecast buys capacity, not energy. This price only keeps needless moves out.
_TOKEN_PRICE = 0.01


@dataclass(frozen=True)
class _Resource:
    """Arrays are by period. `on` is what was decided before; `bound_on` may not be undone."""

    holder: Holder
    orders: Sequence[Order]
    position: Floats
    held_up: Floats
    held_down: Floats
    on: Floats
    bound_on: Floats

    @property
    def main(self) -> Order:
        return next((order for order in self.orders if order.kind == "unit"), self.orders[0])

    @property
    def unit(self) -> Unit:
        return self.main.unit or Unit()

    def top_mw(self, curve: Curve, period: int) -> float:
        limits = (self.unit.max_mw, *(order.capacity_mw for order in self.orders))
        most = min((curve.most_mw, *(mw for mw in limits if mw is not None)))
        return most - float(self.held_up[period - 1])


def moves(history: History, orders: Sequence[Order], injections: dict[str, Floats]) -> list[Order]:
    """Offers to go up and bids to come down; and, whole, the units that may yet be started.

    Those units' positions are taken out of `injections`, as the session decides them anew.
    """
    made: list[Order] = []
    positions = history.positions()
    for resource in _resources(history, orders, positions):
        if _may_start(history, resource):
            if whole := _whole_unit(history, resource):
                made.append(whole)
                injections[resource.holder.node] -= positions[resource.holder]
        else:
            made += _up_and_down(resource)
    return [*map(_capacity_only, made)] if history.plan.covers == "load-forecast" else made


def _resources(
    history: History, orders: Sequence[Order], positions: dict[Holder, Floats]
) -> Iterator[_Resource]:
    slices = history.slices
    groups: dict[Holder, list[Order]] = defaultdict(list)
    for order in orders:
        groups[holder_of(order)].append(order)
    held: dict[Holder, Floats] = defaultdict(lambda: np.zeros((2, len(slices))))
    products = {product.name: product for product in history.setup.design.products}
    for (holder, name), mw in history.reserves().items():
        if holder.resource and name not in history.plan.must_offer:
            product = products[name]
            shares = (product.up_share * product.headroom, product.down_share * product.footroom)
            held[holder] += np.outer(shares, mw)
    on, bound_on = history.running(traded=False), history.running(traded=True)
    for holder in sorted(groups):
        key = (holder.participant, holder.resource)
        yield _Resource(
            holder,
            groups[holder],
            slices.mean(positions[holder]),
            *map(slices.most, (*held[holder], on[key], bound_on[key])),
        )


def _switches(unit: Unit) -> bool:
    return not unit.must_run and any((unit.min_mw, unit.no_load_cost, unit.start_cost))


def _may_start(history: History, resource: _Resource) -> bool:
    unit, fast_hours = resource.unit, history.plan.fast_unit_hours
    return (
        history.session.role == "commitment"
        and _switches(unit)
        and (fast_hours is None or unit.min_up_hours <= fast_hours)
        and not resource.bound_on.all()
    )


def _whole_unit(history: History, resource: _Resource) -> Order | None:
    unit, main = resource.unit, resource.main
    steps: list[Step] = []
    for period, curve in sorted(curves_of([main]).items()):
        if (top := resource.top_mw(curve, period)) >= unit.min_mw:
            for piece in curve.between(0, top):
                price = piece.price if math.isfinite(piece.price) else None
                end = None if piece.price == piece.price_end else piece.price_end
                steps.append(Step(period=period, mw=piece.mw, price=price, price_end=end))
    if not steps:
        return None
    available = {step.period for step in steps} - {*unit.off_periods}
    bound = {*unit.on_periods, *(np.flatnonzero(resource.bound_on) + 1).tolist()}
    # A short look-ahead bears only its share of a start that serves for longer.
    hours = history.session.periods * history.session.rules.hours
    share = min(1.0, hours / max(unit.min_up_hours, history.plan.fast_unit_hours or 0, hours))
    changes = {
        "on_periods": tuple(sorted(bound & available)),
        "start_cost": unit.start_cost * share,
    }
    return Order(
        id=main.id,
        participant=main.participant,
        node=main.node,
        side="sell",
        kind="unit",
        resource=resource.holder.resource,
        unit=unit.model_copy(update=changes),
        steps=tuple(steps),
    )


def _up_and_down(resource: _Resource) -> Iterator[Order]:
    unit, main = resource.unit, resource.main
    steps: dict[Side, list[Step]] = {"sell": [], "buy": []}
    for period, curve in sorted(curves_of(resource.orders).items()):
        position = float(resource.position[period - 1])
        running = resource.on[period - 1] or position > LEAST_MW or period in unit.on_periods
        if period in unit.off_periods or (_switches(unit) and not running):
            continue
        least = min(unit.min_mw, curve.most_mw) if main.unit else curve.least_mw
        if main.unit and least - position >= LEAST_MW:
            steps["sell"].append(
                Step(period=period, mw=round(least - position, DECIMALS), price=None)
            )
            position = least
        rise, fall = (math.inf if mw is None else mw for mw in (main.ramp_up_mw, main.ramp_down_mw))
        top = min(resource.top_mw(curve, period), position + rise)
        bottom = max(least + resource.held_down[period - 1], position - fall)
        steps["sell"] += curve.steps(period, position, top)
        if not unit.must_take:
            steps["buy"] += curve.steps(period, bottom, position, down=True)
    name = (resource.holder.resource or main.id)[: MAX_NAME_LENGTH - 5]
    for side, listed in steps.items():
        if listed:
            yield Order(
                id=f"{name}:{'up' if side == 'sell' else 'down'}",
                participant=main.participant,
                node=main.node,
                side=side,
                steps=tuple(listed),
            )


def _capacity_only(order: Order) -> Order:
    """Only starting and running at the minimum cost anything."""
    price = _TOKEN_PRICE if order.side == "sell" else 0.0
    steps = (
        step if step.price is None else Step(period=step.period, mw=step.mw, price=price)
        for step in order.steps
    )
    changes: dict[str, object] = {"steps": tuple(steps)}
    if unit := order.unit:
        cheapest = min((step.price for step in order.steps if step.price is not None), default=0.0)
        running = unit.no_load_cost + unit.min_mw * max(cheapest, 0.0)
        changes["unit"] = unit.model_copy(update={"no_load_cost": running})
    return order.model_copy(update=changes)
