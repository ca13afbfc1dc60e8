"""Links: bounded flows that the auction sets."""

import numpy as np
from pyomo.core import Var

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Solution
from gatebell.market.grid import Flows
from gatebell.market.results import Result


def add_links(model: Model) -> None:
    """min_mw <= flow <= max_mw; it leaves one node's balance and enters the other's."""
    auction = model.auction
    if model.rules.network == "none":
        return
    bounds = dict(sorted(auction.grid.link_bounds(auction.periods, model.rules.network).items()))
    if not bounds:
        return
    block = model.block("links")
    block.flow = Var(list(bounds), bounds=bounds)
    model.flows.update(block.flow.items())
    columns = [model.column(flow) for flow in block.flow.values()]
    sources, ends, periods = zip(*bounds, strict=True)
    for nodes, sign in ((sources, -1), (ends, 1)):
        index = [model.node_index[node] for node in nodes]
        model.enter(model.balance[index, np.array(periods) - 1], columns, sign)
    model.quiet += columns
    link = "the limit of the link from {!r} to {!r} in period {}".format
    model.name_bounds(columns, lambda at: link(sources[at], ends[at], periods[at]))

    def report(result: Result, solution: Solution) -> Result:
        mw = solution.x[columns].round(9) + 0.0
        flows = Flows(source=sources, to=ends, period=periods, mw=mw)
        return result.model_copy(update={"flows": flows})

    model.reporters.append(report)
