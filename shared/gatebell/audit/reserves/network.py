"""Reserve fits the network: on shared links, and in every stage of being called."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.carryover import held_capacity
from gatebell.market.needs import link_limits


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
