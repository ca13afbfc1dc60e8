"""Reserve fits the network: on shared links, and in every stage of being called."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.grid import net_injections
from gatebell.audit.grid.power_flow import PowerFlow
from gatebell.audit.grid.reactive import check_reactive_supply, reactive_demand
from gatebell.audit.reserves.requirements import Holdings
from gatebell.market.carryover import held_capacity
from gatebell.market.needs import Needs, link_limits
from gatebell.market.withdrawals import stages, withdrawals


def check_shared_links(e: Evidence) -> Iterator[str]:
    if not e.result.reserve_flows:
        return
    shared = {frozenset((link.source, link.to)) for link in e.auction.reserves.shared_links}
    if any(frozenset((f.source, f.to)) not in shared or f.mw < 0 for f in e.result.reserve_flows):
        yield "reserve is imported over a link that is not shared"
    energy: dict[tuple[str, str, int], float] = defaultdict(float)
    for flow in e.result.flows:
        energy[flow.source, flow.to, flow.period] += flow.mw
        energy[flow.to, flow.source, flow.period] -= flow.mw - flow.loss_mw
    limits = link_limits(e.auction)
    for way, mw in held_capacity(e.auction.reserves, e.result).items():
        used = energy[way] if e.rules.counter_flow else max(energy[way], 0.0)
        if mw > e.mw_tolerance and used + mw > limits[way] + e.mw_tolerance:
            yield f"energy and reserve overload {way[0]!r} to {way[1]!r} in period {way[2]}"


def check_stages(e: Evidence, needs: Needs, held: Holdings) -> Iterator[str]:
    """A separate power flow of each stage, from what is called and withdrawn at each node."""
    wanted, calls = stages(e.auction), e.result.calls
    size = e.shape[0] * e.shape[1]
    if calls.column("stage") != [name for name, _ in wanted for _ in range(size)]:
        yield "the result does not give every stage a state at every node"
        return
    if not wanted:
        return
    columns = ("called_mw", "withdrawn_mw", "mvar", "voltage", "angle_degrees")
    states = zip(*(calls.array(name).reshape(-1, *e.shape) for name in columns), strict=True)
    due = {name: withdrawals(e.auction, needs, name) for name in wanted[-1][1]}
    flow, energy, drawn = PowerFlow(e), net_injections(e), reactive_demand(e)
    for (name, products), (called, withdrawn, mvar, voltage, angle) in zip(
        wanted, states, strict=True
    ):
        label = f" once {name!r} is called"
        awarded, required = (sum(mw[p] for p in products) for mw in (held.mw, due))
        if not np.allclose(called, awarded, 0, e.mw_tolerance):
            yield f"the reserve that flows{label} is not that which was awarded"
        short = np.zeros(e.auction.periods)
        for row in e.result.reserve_prices:
            short[row.period - 1] += row.shortage_mw * (row.product in products)
        missing = (required - withdrawn).clip(min=0).sum(axis=0)
        if not (missing <= short + e.mw_tolerance).all() or withdrawn.min() < -e.mw_tolerance:
            yield f"the loads do not get their reserve{label}"
        yield from flow.check(energy + called - withdrawn, mvar - drawn, voltage, angle, label)
        yield from check_reactive_supply(flow, mvar, label=label) if flow.ac else ()


def check_traces(e: Evidence) -> Iterator[str]:
    """The traced power at each load adds up to its demand."""
    if not e.rules.tracing:
        return
    gap, awards = np.zeros(e.shape), e.result.awards
    np.add.at(
        gap,
        (e.award_node[~e.award_sells], e.award_period[~e.award_sells] - 1),
        awards.array("mw")[~e.award_sells],
    )
    for row in e.result.traces:
        gap[e.auction.node_index[row.to], row.period - 1] -= row.mw * (row.kind == "load")
    for node, at in np.argwhere(np.abs(gap) > max(e.mw_tolerance, 1e-3)):
        yield f"the traced power at {e.cell(node, at)} does not add up to its demand"
