"""Units run as their terms allow, and the stated schedules and fixed costs follow."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Floats
from gatebell.market.holdings import Resource, days_of
from gatebell.market.reserve_results import FixedCost
from gatebell.market.resources import Membership, Unit


def check_unit(
    e: Evidence, resource: Resource, unit: Unit, on: Floats, stated: FixedCost | None
) -> Iterator[str]:
    for at in np.flatnonzero(~np.isnan(resource.status) & (resource.status != on)):
        yield f"is {'on' if on[at] else 'off'} in period {at + 1}, against its own terms"
    starts = (np.diff(on, prepend=float(unit.was_on)) > 0) & resource.switches
    if resource.switches:
        yield from _check_minimum_times(e, resource, unit, on)
    hours = 0 if resource.scheduled_earlier else on.sum() * e.rules.hours
    due = unit.start_cost * starts.sum() + unit.no_load_cost * hours
    given = stated.start_cost + stated.no_load_cost if stated else 0.0
    if not abs(given - due) <= 1e-3 + 1e-7 * abs(due):
        yield f"has fixed costs of {due:.2f}, not {given:.2f}"
    if resource.membership:
        yield from _check_days(e, resource, resource.membership, on, starts.astype(float))


def _check_minimum_times(e: Evidence, resource: Resource, unit: Unit, on: Floats) -> Iterator[str]:
    """The run that was under way before period 1 is held by the unit's status."""
    at = 0
    for state, run in groupby(on.tolist()):
        length = len(list(run))
        begun, at = at > 0 or bool(state) != unit.was_on, at + length
        least = unit.min_up_hours if state else unit.min_down_hours
        if begun and at < len(on) and length * e.rules.hours < least - 1e-9:
            own_doing = not np.isnan(resource.status[max(0, at - length - 1) : at + 1]).any()
            if not own_doing:
                name = "up" if state else "down"
                yield f"breaks its minimum {name} time of {least:g} h in period {at + 1}"


def _check_days(
    e: Evidence, resource: Resource, terms: Membership, on: Floats, starts: Floats
) -> Iterator[str]:
    orders = [order for order in (resource.main, *resource.offers) if order is not None]
    own = np.isin(e.award_order, orders)
    pay = np.bincount(e.award_period[own] - 1, e.result.awards.array("offered")[own], len(on))
    for number, day in enumerate(days_of(e.auction), 1):
        at = slice(day.start - 1, day.stop - 1)
        if terms.min_pay and pay[at].sum() < terms.min_pay - 0.005:
            yield f"earns {pay[at].sum():.2f} on day {number}, under its least pay"
        if on[at].sum() < terms.min_running_periods:
            yield f"runs {on[at].sum():g} periods on day {number}, fewer than its contract says"
        if terms.max_starts is not None and starts[at].sum() > terms.max_starts:
            yield f"starts {starts[at].sum():g} times on day {number}, more than its contract says"
