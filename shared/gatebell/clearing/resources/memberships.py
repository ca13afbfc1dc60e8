"""An aggregator's five contracts with a member (Soares 3.68-3.72)."""

from itertools import pairwise

from pyomo.core import quicksum

from gatebell.clearing.resources.commitment import Commitment
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.holdings import days_of
from gatebell.market.resources import Membership


def keep_contracts(unit: Commitment, terms: Membership) -> None:
    """Each day: energy, pay and running periods have a least, and starts a most."""
    volumes, resource = unit.volumes, unit.resource
    output = [use.energy + use.up for use in unit.uses]
    if terms.max_gradient_mw is not None:
        for use, (before, now) in zip(unit.uses[1:], pairwise(output), strict=True):
            volumes.require("greatest rise", use.key, now - before <= terms.max_gradient_mw)
            volumes.require("greatest fall", use.key, before - now <= terms.max_gradient_mw)
    for day in days_of(volumes.model.auction):
        key, at = (
            (resource.name, day.start, resource.participant),
            slice(day.start - 1, day.stop - 1),
        )
        if terms.min_mwh:
            volumes.require(
                "least daily energy", key, unit.hours * quicksum(output[at]) >= terms.min_mwh
            )
        if terms.min_pay:
            volumes.require("least daily pay", key, _pay(unit, day) >= terms.min_pay)
        if least := terms.min_running_periods:
            volumes.require("least running periods", key, quicksum(unit.on[at]) >= least)
        if terms.max_starts is not None and resource.switches:
            volumes.require("most starts", key, quicksum(unit.starts[at]) <= terms.max_starts)


def _pay(unit: Commitment, day: range) -> Expression:
    """What the member's accepted steps come to at its own prices."""
    auction, book = unit.volumes.model.auction, unit.volumes.model.book
    return quicksum(
        float(auction.step_prices[step])
        * unit.hours
        * sum(period in day for period in auction.periods_of(step))
        * unit.volumes.of_step(step)
        for order in (unit.order, *unit.resource.offers)
        for step in book.steps_of(order)
    )
