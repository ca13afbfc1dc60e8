"""Reserve that is imported over a link takes that link's capacity from energy."""

from collections import defaultdict
from typing import Any

from pyomo.core import quicksum, value

from gatebell.clearing.grid import network_of
from gatebell.clearing.model import Model
from gatebell.clearing.reserves.requirements import Requirements
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.needs import link_limits
from gatebell.market.reserve_results import ReserveFlow

Way = tuple[str, str, int]


def share_links(requirements: Requirements) -> None:
    """max(energy, 0) + reserve <= limit; or energy + reserve <= limit, if counter-flow frees it."""
    model, volumes = requirements.model, requirements.volumes
    reserves = model.auction.reserves
    ends = {(link.source, link.to) for link in reserves.shared_links}
    ways = sorted(ends | {(b, a) for a, b in ends})
    moved: dict[tuple[str, str, str, range], Any] = {}
    held: dict[Way, list[Expression]] = defaultdict(list)
    for need in (need for need in requirements.needs.rows if need.area.imports):
        product, row = reserves.product(need.product), requirements.cover_of(need).rows[0]
        for a, b in ways:
            if direction := (b in need.area.nodes) - (a in need.area.nodes):
                key = need.product, a, b, need.periods
                if key not in moved:
                    moved[key] = mw = volumes.amount()
                    model.quiet.append(model.column(mw))
                    for period in need.periods:
                        held[a, b, period].append(product.up_share * mw)
                        held[b, a, period].append(product.down_share * mw)
                model.add_to_row(row, direction * len(need.periods) * moved[key])
    limits = link_limits(model.auction)
    for way, parts in held.items():
        reserve = quicksum(parts)
        volumes.require("shared link", way, _energy(model, way) + reserve <= limits[way])
        if not model.rules.counter_flow:
            volumes.require("shared link alone", way, reserve <= max(limits[way], 0.0))

    def flows() -> tuple[ReserveFlow, ...]:
        return tuple(
            ReserveFlow(product=name, period=period, mw=round(value(mw), 9), **{"from": a, "to": b})
            for (name, a, b, periods), mw in moved.items()
            for period in periods
            if value(mw) > 1e-9
        )

    model.reporters.append(lambda result, _: result.model_copy(update={"reserve_flows": flows()}))


def _energy(model: Model, way: Way) -> Expression:
    a, b, period = way
    on_links = model.flows.get(way, 0) - model.flows.get((b, a, period), 0)
    network = network_of(model)
    return on_links + (network.flow(a, b, period) if network else 0)
