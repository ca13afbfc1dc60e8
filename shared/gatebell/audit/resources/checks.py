"""Every resource and reserve offer, against its own terms and the prices."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.resources.incentives import Incentives
from gatebell.audit.resources.limits import Limits
from gatebell.audit.resources.schedules import check_unit
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.holdings import Resource, bound_orders, resource_name, resources_of
from gatebell.market.needs import Needs
from gatebell.market.reserve_results import Schedule


def check_resources(e: Evidence, needs: Needs) -> Iterator[str]:
    awarded = {order: np.zeros(e.auction.periods) for order in bound_orders(e.auction)}
    rows = zip(e.award_order.tolist(), e.award_period, e.result.awards.array("mw"), strict=True)
    for order, period, mw in rows:
        if order in awarded:
            awarded[order][period - 1] += mw
    yield from _check_steps(e, awarded)
    priced = e.rules.deliverability != "bialek" and not e.rules.redispatch
    incentives = Incentives(e, needs, awarded) if priced else None
    for order in awarded if incentives else ():
        if incentives and resource_name(e.book, order) is None:
            yield from incentives.check_alone(order)
    schedules: dict[tuple[str, str], list[Schedule]] = defaultdict(list)
    for row in e.result.schedules:
        schedules[row.participant, row.resource].append(row)
    costs = {(cost.participant, cost.order): cost for cost in e.result.fixed_costs}
    for resource in (r for r in resources_of(e.auction) if r.binds):
        label = f"resource {resource.name!r} of {resource.participant!r}"
        rows_of = schedules[resource.participant, resource.name]
        periods = [row.period for row in rows_of]
        scheduled = resource.unit or (resource.storage and resource.energy)
        if scheduled and periods != [*range(1, e.auction.periods + 1)]:
            yield f"{label} lacks a schedule for every period"
            continue
        on = np.array([bool(r.on) for r in rows_of], float) if resource.unit else resource.status
        limits, mw = Limits(e, resource, on), np.array([awarded[i] for i in resource.orders])
        faults = [*_check_limits(e, resource, limits, mw, rows_of)]
        if resource.unit and resource.main is not None:
            stated = costs.pop((resource.participant, e.book.ids[resource.main]), None)
            faults += check_unit(e, resource, resource.unit, on, stated)
        yield from (f"{label} {fault}" for fault in faults)
        if incentives and not faults:
            yield from incentives.check(resource, limits, mw)
    yield from (f"{order!r} has fixed costs but is not a unit" for _, order in costs)
    yield from _check_lost_load(e)


def _check_steps(e: Evidence, awarded: dict[int, Floats]) -> Iterator[str]:
    """Awards are the sum of their steps, and respect minimum and whole sizes."""
    steps, tolerance = e.steps, e.mw_tolerance
    worth = (e.auction.step_prices + e.auction.step_slopes * e.step_mw / 2) * e.step_mw
    offered = np.bincount(e.award_order, e.result.awards.array("offered"), len(e.book))
    elapsed = np.concatenate([[0], np.cumsum(e.auction.hours)])
    worth *= elapsed[steps.period - 1 + steps.span] - elapsed[steps.period - 1]
    due = np.bincount(steps.order, worth, len(e.book))
    for order, mw in awarded.items():
        terms, own, label = e.book.terms[order], e.book.steps_of(order), e.book.label(order)
        at = slice(own.start, own.stop)
        taken, short = e.step_mw[at], steps.mw[at] - e.step_mw[at]
        edges = np.bincount(steps.period[at] - 1, taken, len(mw) + 1)
        edges -= np.bincount(steps.period[at] - 1 + steps.span[at], taken, len(mw) + 1)
        differs = np.abs(np.cumsum(edges)[:-1] - mw).max() > tolerance
        if terms.kind != "flexible" and (
            differs or abs(offered[order] - due[order]) > 1e-3 + 1e-8 * abs(due[order])
        ):
            yield f"the awards of {label} differ from its accepted steps"
        if ((mw > tolerance) & (mw < terms.min_mw - tolerance)).any():
            yield f"{label} is awarded less than its minimum of {terms.min_mw:g} MW"
        whole = terms.indivisible or terms.kind == "cut"
        if whole and ((taken > tolerance) & (short > tolerance)).any():
            yield f"{label} is all or nothing, but is accepted in part"
        sheddable = terms.kind == "load" and e.rules.value_of_lost_load and not e.book.sells[order]
        if not sheddable and (e.auction.hard_steps[at] & (short > tolerance)).any():
            yield f"{label} is fixed, but is not met in full"


def _check_limits(
    e: Evidence, resource: Resource, limits: Limits, mw: Floats, stated: list[Schedule]
) -> Iterator[str]:
    for rule, excess in limits.breaches(mw):
        if not excess.max() <= e.mw_tolerance:
            yield f"passes its {rule} by {excess.max():g} in period {excess.argmax() + 1}"
    net = resource.sold.energy + limits.uses(mw)[0]
    if stated and not np.allclose([row.mw for row in stated], net, 0, e.mw_tolerance):
        yield "has a schedule that differs from its awards"
    if resource.storage and stated:
        levels = np.array([row.level_mwh for row in stated], dtype=float)
        if not np.allclose(levels, limits.levels(resource.storage, net), 0, 10 * e.mw_tolerance):
            yield "has levels that do not follow from its awards"
        sells, energy = e.book.sells[resource.energy], mw[: len(resource.energy)]
        both = np.minimum(energy[sells].sum(axis=0), energy[~sells].sum(axis=0))
        if (both[resource.sold.energy == 0] > e.mw_tolerance).any():
            yield "charges and discharges at once"


def _check_lost_load(e: Evidence) -> Iterator[str]:
    """Load that is shed is reported, at the value of lost load."""
    lost = np.zeros(e.shape)
    for order in e.book.of_kind("load"):
        for step in e.book.steps_of(order):
            first = e.steps.period[step] - 1
            short = e.steps.mw[step] - e.step_mw[step]
            lost[e.step_node[step], first : first + e.steps.span[step]] += short
    for row in e.result.penalties:
        if row.kind == "lost-load" and row.product == ENERGY:
            lost[e.auction.node_index[row.where], row.period - 1] -= row.mw
            due = row.mw * (e.rules.value_of_lost_load or 0) * e.rules.hours
            if abs(row.amount - due) > 0.01:
                yield f"lost load at {row.where!r} comes to {due:.2f}, not {row.amount:.2f}"
    for node, at in np.argwhere(np.abs(lost) > e.mw_tolerance):
        yield f"the lost load reported at {e.cell(node, at)} is off by {lost[node, at]:g} MW"
