"""When units run: starts, minimum times, ramps and what they cost."""

from itertools import pairwise

import numpy as np
from pyomo.core import quicksum, value

from gatebell.clearing.resources.capacity import Use, varies
from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.holdings import Resource, offered_mw, whole_periods
from gatebell.market.reserve_results import FixedCost, Schedule
from gatebell.market.resources import Unit


class Commitment:
    """on[t] - on[t-1] = start[t] - stop[t]. Lists have one entry per period, from index 0."""

    def __init__(
        self, volumes: Volumes, resource: Resource, unit: Unit, order: int, uses: list[Use]
    ) -> None:
        self.volumes, self.resource, self.unit, self.order = volumes, resource, unit, order
        self.uses, self.hours = uses, volumes.model.rules.hours
        self.on = [volumes.switch() if np.isnan(s) else int(s) for s in resource.status]
        self.starts: list[Expression] = []
        self.stops: list[Expression] = []
        for use, (before, now) in zip(uses, pairwise([int(unit.was_on), *self.on]), strict=True):
            if varies(before, now):
                start, stop = volumes.amount(1), volumes.amount(1)
                volumes.require("switching", use.key, now - before == start - stop)
            else:
                start, stop = max(0, now - before), max(0, before - now)
            self.starts.append(start)
            self.stops.append(stop)
        if resource.switches:
            self._keep_minimum_times()
        self._limit_ramps()
        self.start_cost = unit.start_cost * quicksum(self.starts) if resource.switches else 0
        paid_hours = 0 if resource.scheduled_earlier else self.hours * quicksum(self.on)
        self.no_load_cost = unit.no_load_cost * paid_hours
        if unit.start_cost or unit.no_load_cost:
            volumes.model.add_cost(self.start_cost + self.no_load_cost)

    def _keep_minimum_times(self) -> None:
        """A start in the last min_up periods means on; a stop in the last min_down means off."""
        up, down = (
            max(1, whole_periods(hours, self.hours))
            for hours in (self.unit.min_up_hours, self.unit.min_down_hours)
        )
        for at, (use, on) in enumerate(zip(self.uses, self.on, strict=True)):
            started = quicksum(self.starts[max(0, at + 1 - up) : at + 1])
            stopped = quicksum(self.stops[max(0, at + 1 - down) : at + 1])
            # Where the unit's own terms fix both ends, they win.
            if varies(started, on):
                self.volumes.require("minimum up time", use.key, started <= on)
            if varies(stopped, on):
                self.volumes.require("minimum down time", use.key, stopped <= 1 - on)

    def _limit_ramps(self) -> None:
        """|p[t] - p[t-1]| <= ramp. A start may reach, and a stop leave, the least output."""
        terms, unit, sold = self.volumes.model.book.terms[self.order], self.unit, self.resource.sold
        first = unit.initial_mw if unit.was_on else 0.0
        largest = max(float(self.resource.capacity.max()), first or 0)
        for at, use in enumerate(self.uses):
            before = float(sold.energy[at - 1]) if at else first
            if before is None or self.resource.status[at] == 0:
                continue
            earlier = float(sold.energy[at]) - before
            change = earlier + use.energy - (self.uses[at - 1].energy if at else 0)
            for rule, ramp, sign, switch in (
                ("ramp up", terms.ramp_up_mw, 1, self.starts[at]),
                ("ramp down", terms.ramp_down_mw, -1, self.stops[at]),
            ):
                if ramp is not None and ramp < largest and varies(change):
                    most = max(ramp, sign * earlier) if self.resource.scheduled_earlier else ramp
                    leap = max(0.0, unit.min_mw - ramp) * switch
                    self.volumes.require(rule, use.key, sign * change <= most + leap)

    def take_all(self, penalties: Penalties) -> None:
        """A must-take unit sells all that it offers, or is cut at the curtailment price."""
        model = self.volumes.model
        offered, price = (
            offered_mw(model.book, self.order, len(self.uses)),
            model.rules.curtailment_price,
        )
        for use, mw, status in zip(self.uses, offered.tolist(), self.resource.status, strict=True):
            if mw > 0 and status != 0:
                cut, period = mw - self.volumes.of(self.order, use.period), use.period
                if price is None:
                    self.volumes.require("must-take output", use.key, cut <= 0)
                else:
                    periods = range(period, period + 1)
                    penalties.add("curtailment", self.resource.node, periods, cut, price)

    def schedule(self) -> list[Schedule]:
        rows, was_on = [], self.unit.was_on
        hours = self.unit.initial_hours
        for use, state, sold in zip(self.uses, self.on, self.resource.sold.energy, strict=True):
            on = bool(round(value(state)))
            hours = self.hours if on != was_on else None if hours is None else hours + self.hours
            was_on = on
            rows.append(
                Schedule(
                    participant=self.resource.participant,
                    resource=self.resource.name,
                    period=use.period,
                    mw=round(sold + value(use.energy), 9) + 0.0,
                    on=on,
                    hours=hours,
                )
            )
        return rows

    def fixed_cost(self) -> FixedCost:
        return FixedCost(
            order=self.volumes.model.book.ids[self.order],
            participant=self.resource.participant,
            starts=round(value(quicksum(self.starts))) if self.resource.switches else 0,
            start_cost=round(value(self.start_cost), 6),
            no_load_cost=round(value(self.no_load_cost), 6),
        )
