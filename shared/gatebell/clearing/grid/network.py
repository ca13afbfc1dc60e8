"""What every kind of network offers to the rest of the model."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pyomo.core import VarList

from gatebell.clearing.grid.topology import Topology
from gatebell.clearing.model import Model
from gatebell.clearing.report import as_prices
from gatebell.clearing.solvers.builder import Expression
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.grid import BusStates, Flows
from gatebell.market.results import Result


class Copy:
    """One state of the network in every period. Its arrays are by node and period."""

    balance: Ints

    def angles(self, solution: Solution) -> Floats | None:
        """In degrees."""
        return None

    def voltages(self, solution: Solution) -> Floats | None:
        return None

    def mvar(self, solution: Solution) -> Floats | None:
        """What units and reactive support supply."""
        return None


class Network(ABC):
    """`base` carries the auction's own balances; further copies carry other states."""

    base: Copy
    export: Ints

    def __init__(self, model: Model) -> None:
        self.model, self.topology = model, Topology(model.auction)
        self._flows: dict[tuple[str, str, int], Any] = {}
        self.switches: dict[tuple[int, int], Expression] = {}

    @abstractmethod
    def add_copy(self, balance: Ints, label: str = "", limited: bool = True) -> Copy:
        """Make the injections in `balance` flow through the network."""

    def base_terms(self) -> tuple[Ints, str, bool]:
        """Where reserves must be deliverable, each state of the network takes the market's
        `export`, so that the market's own balances price them all together."""
        model = self.model
        if model.rules.deliverability == "none":
            return model.balance, "", True
        self.export = model.columns(np.full(model.balance.shape, -np.inf), np.inf)
        rows = model.rows(np.zeros(model.balance.shape), 0)
        model.enter(model.balance, self.export, -1)
        model.enter(rows, self.export, 1)
        return rows, "", model.rules.deliverability == "exact"

    @abstractmethod
    def add_flows(self, row: int, entries: Ints, at_source: bool) -> None:
        """Add to a row what enters some lines in service at one of their ends."""

    @abstractmethod
    def report(self, result: Result, solution: Solution) -> Result: ...

    def finish(self) -> None:
        """Called once every order is in the model."""
        self.model.reporters.append(self.report)

    def switch(self, order: int, period: int, on: Expression) -> None:
        """Say when a unit runs, so that its reactive limits follow."""
        self.switches[order, period] = on

    def flow(self, source: str, to: str, period: int) -> Any:
        """A variable for the MW that leave `source` on its lines to `to`."""
        if (source, to, period) not in self._flows:
            block = self.model.block("grid")
            if not self._flows:
                block.flow = VarList()
            flow = self._flows[source, to, period] = block.flow.add()
            row = int(self.model.rows(np.zeros(1), 0)[0])
            self.model.add_to_row(row, -flow)
            self.add_flows(row, self._between(source, to, period), at_source=True)
            self.add_flows(row, self._between(to, source, period), at_source=False)
        return self._flows[source, to, period]

    def limit_mw(self, source: str, to: str, period: int) -> float:
        entries = np.r_[self._between(source, to, period), self._between(to, source, period)]
        lines = self.topology.live.line[entries]
        return sum(self.topology.lines[line].limit_mw for line in lines)

    def _between(self, source: str, to: str, period: int) -> Ints:
        live, index = self.topology.live, self.model.node_index
        joins = (live.source == index[source]) & (live.to == index[to])
        return np.flatnonzero(joins & (live.period == period - 1))

    def with_lines(self, result: Result, solution: Solution, **columns: Floats) -> Result:
        """Add the lines' flows and the buses' states."""
        live, (count, periods) = self.topology.live, self.topology.shape
        nodes = np.array(self.topology.nodes, dtype=object)
        flows = Flows(
            source=nodes[live.source],
            to=nodes[live.to],
            period=live.period + 1,
            line=np.array(self.topology.names, dtype=object)[live.line],
            **{name: values.round(9) + 0.0 for name, values in columns.items()},
        )
        states = {
            "angle_degrees": self.base.angles(solution),
            "voltage": self.base.voltages(solution),
            "mvar": self.base.mvar(solution),
        }
        buses = BusStates(
            node=nodes.repeat(periods),
            period=np.tile(np.arange(1, periods + 1), count),
            **{name: values.ravel() + 0.0 for name, values in states.items() if values is not None},
        )
        whole = result.flows + flows if len(result.flows) else flows
        return result.model_copy(update={"flows": whole, "buses": buses})


def with_price_parts(
    result: Result, reference: Ints, loss_factor: Floats | float = 0, **columns: Floats
) -> Result:
    """marginal = energy + loss + congestion, where energy is the price at the reference node."""
    marginal = result.prices.array("marginal").reshape(reference.shape)
    energy = np.take_along_axis(marginal, reference, axis=0)
    loss = energy * loss_factor
    parts = {"energy": energy, "loss": loss, "congestion": marginal - energy - loss, **columns}
    priced = ~np.isnan(marginal + energy).ravel()
    listed = {name: as_prices(values.ravel(), priced) for name, values in parts.items()}
    return result.model_copy(update={"prices": result.prices.with_columns(**listed)})
