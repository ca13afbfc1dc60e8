"""Reserve prices by region, under each pricing rule."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pyomo.core import quicksum, value

from gatebell.clearing.reserves.requirements import Requirements
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Floats
from gatebell.market.needs import Area, Need
from gatebell.market.reserve_results import ReservePrice

_DECIMALS = 8


def reserve_prices(requirements: Requirements, solution: Solution) -> tuple[ReservePrice, ...]:
    by_slot: dict[tuple[str, range], list[Need]] = defaultdict(list)
    for need in requirements.needs.rows:
        by_slot[need.product, requirements.needs.slot_of(need)].append(need)
    pricer = _Pricer(requirements, solution)
    return tuple(
        row for (name, slot), needs in by_slot.items() for row in pricer.rows(name, slot, needs)
    )


class _Pricer:
    """A provider's marginal price is the sum of the duals of the regions that it is in.

    Nodes at one marginal price form a price area for the other two rules.
    """

    def __init__(self, requirements: Requirements, solution: Solution) -> None:
        self.requirements, self.duals = requirements, solution.duals
        self.auction, offers = requirements.model.auction, requirements.offers
        self.mw = offers.mw(solution)
        first, slope = (
            a[offers.step] for a in (self.auction.step_prices, self.auction.step_slopes)
        )
        self.last_price, self.mean_price = first + slope * self.mw, first + slope * self.mw / 2
        self.homes = [requirements.needs.home(node) for node in self.auction.nodes]

    def rows(self, name: str, slot: range, needs: list[Need]) -> Iterator[ReservePrice]:
        requirements, offers = self.requirements, self.requirements.offers
        regional = self._regional(name, slot, needs)
        marginal = self._with_network(slot, needs, regional)
        at_nodes = np.array([regional[home] for home in self.homes], dtype=float)
        rule = self.auction.reserves.product(name).pricing or self.auction.rules.pricing
        price = marginal
        if rule != "marginal":
            price = {a: self._accepted(rule, name, slot, p, at_nodes) for a, p in regional.items()}
        hours = self.auction.hours[slot.start - 1 : slot.stop - 1].sum()
        for need in needs:
            cover, paid = requirements.cover_of(need), price[need.area]
            amounts = {
                "price": paid,
                "marginal": marginal[need.area],
                "slot_price": None if paid is None else paid * hours,
                "required_mw": need.required,
                "mw": self.mw[offers.find(name, slot, need.area)].sum(),
                "passed_mw": value(quicksum(cover.passed)),
                "received_mw": value(quicksum(cover.received)),
                "shortage_mw": value(cover.shortage),
                "excess_mw": value(cover.excess),
            }
            rounded = {k: v if v is None else round(v, _DECIMALS) + 0.0 for k, v in amounts.items()}
            for period in need.periods:
                place = {"product": name, "region": need.area.name, "period": period}
                yield ReservePrice.model_validate(place | rounded)

    def _regional(self, name: str, slot: range, needs: list[Need]) -> dict[Area, float | None]:
        """The mean over the slot, which is what its offers are judged on."""
        duals: dict[Area, float] = defaultdict(float)
        for need in needs:
            for row in self.requirements.cover_of(need).rows:
                duals[need.area] += self.duals[row] * len(need.periods) / len(slot)
        scarce = self.requirements.needs.shortage_price(self.auction.reserves.product(name))
        found: dict[Area, float | None] = {}
        for area in self.requirements.needs.areas:
            parts = [dual for other, dual in duals.items() if area.nodes <= other.nodes]
            whole = float(sum(parts))
            found[area] = (scarce if abs(whole - scarce) < 1e-5 else whole) if parts else None
        return found

    def _with_network(
        self, slot: range, needs: list[Need], regional: dict[Area, float | None]
    ) -> dict[Area, float | None]:
        """Add what it is worth that reserve can be delivered from there."""
        marginal = dict(regional)
        for need in needs:
            if rows := self.requirements.cover_of(need).stage_rows:
                worth = sum(self.duals[row] * weight for row, weight in rows) / len(slot)
                marginal[need.area] = (marginal[need.area] or 0.0) + worth
        return marginal

    def _accepted(
        self, rule: str, name: str, slot: range, marginal: float | None, at_nodes: Floats
    ) -> float | None:
        if marginal is None:
            return None
        offers = self.requirements.offers
        at = offers.find(name, slot)
        same_area = np.abs(at_nodes[offers.node[at]] - marginal) <= 1e-6
        at = at[same_area & offers.paid[at] & (self.mw[at] > 1e-7)]
        if not len(at):
            return None
        if rule == "last-accepted":
            return float(self.last_price[at].max())
        return float(np.average(self.mean_price[at], weights=self.mw[at]))
