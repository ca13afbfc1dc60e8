"""Bialek's flow tracing: every node mixes what flows in, and each MW out has that mix."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from gatebell.market.base import ENERGY
from gatebell.market.grid import Flow
from gatebell.market.reserve_results import Trace
from gatebell.market.results import Result

_LEAST_MW = 1e-6


def with_traces(result: Result) -> Result:
    """Add whose power flows on each line and to each node's loads, in every period."""
    sold: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for award in result.awards:
        if award.product == ENERGY:
            sold[award.period, award.side][award.node] += award.mw
    flows = defaultdict(list)
    for flow in result.flows:
        flows[flow.period].append(flow)
    traces = tuple(
        row
        for period in sorted({period for period, _ in sold})
        for row in trace(period, sold[period, "sell"], sold[period, "buy"], flows[period])
    )
    return result.model_copy(update={"traces": traces})


def trace(
    period: int, output: Mapping[str, float], demand: Mapping[str, float], flows: Sequence[Flow]
) -> Iterator[Trace]:
    """mix[i] x throughput[i] = output[i] + sum over inflows of received x mix[sender]."""
    nodes = sorted({*output, *demand, *(end for f in flows for end in (f.source, f.to))})
    index = {node: i for i, node in enumerate(nodes)}
    paths = [
        (f.source, f.to, f.mw, f.mw - f.loss_mw)
        if f.mw > 0
        else (f.to, f.source, f.loss_mw - f.mw, -f.mw)
        for f in flows
    ]
    senders, takers = np.array([(index[p[0]], index[p[1]]) for p in paths], int).reshape(-1, 2).T
    sent, received = np.array([p[2:] for p in paths], float).reshape(-1, 2).clip(min=0).T
    made, used = (np.array([mw.get(node, 0.0) for node in nodes]) for mw in (output, demand))
    inflow = np.bincount(takers, received, len(nodes))
    # Contracts that come on top of the orders inject too; they show as a gap in the balance.
    made = np.maximum(made, used + np.bincount(senders, sent, len(nodes)) - inflow)
    mixing = diags_array(made + inflow + 1e-12) - coo_array(
        (received, (takers, senders)), shape=(len(nodes),) * 2
    )
    solver = splu(mixing.tocsc())
    for origin in np.flatnonzero(made > _LEAST_MW):
        mix = solver.solve(np.where(np.arange(len(nodes)) == origin, made, 0.0))
        known = {"period": period, "origin": nodes[origin]}
        for path in np.flatnonzero((on_line := sent * mix[senders]) > _LEAST_MW):
            ends = {"from": paths[path][0], "to": paths[path][1]}
            yield Trace.model_validate(known | ends | {"kind": "line", "mw": on_line[path]})
        for node in np.flatnonzero((served := used * mix) > _LEAST_MW):
            ends = {"from": nodes[node], "to": nodes[node]}
            yield Trace.model_validate(known | ends | {"kind": "load", "mw": served[node]})
