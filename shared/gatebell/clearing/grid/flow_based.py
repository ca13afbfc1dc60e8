"""Flow-based coupling: net positions sum to zero, and PTDF times them stays within each margin."""

from dataclasses import dataclass

import numpy as np

from gatebell.clearing.grid.network import Copy, Network, with_price_parts
from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Ints
from gatebell.market.errors import InputError, Problem
from gatebell.market.grid import MarginFlow, NetPosition
from gatebell.market.results import Result


@dataclass(frozen=True, eq=False)
class FlowBasedCopy(Copy):
    balance: Ints
    position: Ints
    limits: Ints


class FlowBasedNetwork(Network):
    """The domain is the zones that any margin names. Other zones trade over links alone."""

    base: FlowBasedCopy

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        auction = model.auction
        named = {zone for margin in auction.grid.margins for zone in margin.ptdf}
        self._zones = [node for node in auction.nodes if node in named]
        self._index = [auction.node_index[zone] for zone in self._zones]
        self._margins = [
            (margin, period)
            for period, margins in enumerate(auction.grid.margins_by_period(auction.periods), 1)
            for margin in sorted(margins, key=lambda margin: margin.id)
        ]
        self._period = np.array([period - 1 for _, period in self._margins], dtype=int)
        ptdf = [[margin.ptdf.get(zone, 0.0) for zone in self._zones] for margin, _ in self._margins]
        self._ptdf = np.array(ptdf).reshape(len(self._margins), len(self._zones))
        self.base = self.add_copy(*self.base_terms())

    def add_copy(self, balance: Ints, label: str = "", limited: bool = True) -> FlowBasedCopy:
        model, margins = self.model, self._margins
        position = model.columns(np.full((len(self._zones), balance.shape[1]), -np.inf), np.inf)
        model.enter(balance[self._index], position, -1)
        model.enter(model.rows(np.zeros(balance.shape[1]), 0), position, 1)
        limits = model.rows(
            [m.min_mw if limited and m.min_mw is not None else -np.inf for m, _ in margins],
            [m.max_mw if limited else np.inf for m, _ in margins],
            lambda row: f"margin {margins[row][0].id!r} in period {margins[row][1]}{label}",
        )
        model.enter(limits[:, None], position.T[self._period], self._ptdf)
        return FlowBasedCopy(balance, position, limits)

    def add_flows(self, row: int, entries: Ints, at_source: bool) -> None:
        message = "a flow-based network has no lines for reserves to share"
        raise InputError(Problem("unsupported", message))

    def report(self, result: Result, solution: Solution) -> Result:
        position = solution.x[self.base.position]
        loads = (self._ptdf * position.T[self._period]).sum(axis=1).round(9) + 0.0
        shadow = np.abs(solution.duals[self.base.limits]).round(9)
        margins = (
            MarginFlow(margin=margin.id, period=period, mw=mw, shadow_price=price)
            for (margin, period), mw, price in zip(self._margins, loads, shadow, strict=True)
        )
        positions = (
            NetPosition(node=zone, period=period, mw=mw)
            for zone, exports in zip(self._zones, position.round(9) + 0.0, strict=True)
            for period, mw in enumerate(exports, 1)
        )
        found = {"margins": tuple(margins), "net_positions": tuple(positions)}
        reference = self.topology.reference.copy()
        reference[:] = np.arange(len(reference))[:, None]
        marked = (i for i in self._index if self.topology.buses[i].reference)
        reference[self._index] = next(marked, self._index[0])
        return with_price_parts(result.model_copy(update=found), reference)
