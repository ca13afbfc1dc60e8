"""A grid as arrays: which lines join which nodes, and which islands they form in each period."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.market.auction import Auction
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.grid import Bus


@dataclass(frozen=True, eq=False)
class InService:
    """One entry for each line and period in which it is in service. Periods count from 0."""

    line: Ints
    period: Ints
    source: Ints
    to: Ints


class Topology:
    """`reference[node, period]` is the reference node of the island that the node is in."""

    def __init__(self, auction: Auction) -> None:
        grid, index = auction.grid, auction.node_index
        self.lines, self.names, self.nodes = grid.lines, grid.line_names, auction.nodes
        self.base_mva = grid.base_mva
        listed = {bus.node: bus for bus in grid.buses}
        self.buses = [listed.get(node) or Bus(node=node) for node in self.nodes]
        self.shape = (len(self.nodes), auction.periods)
        source = np.array([index[line.source] for line in self.lines], dtype=int)
        to = np.array([index[line.to] for line in self.lines], dtype=int)

        closed = np.ones((len(self.lines), auction.periods), dtype=bool)
        position = {name: line for line, name in enumerate(self.names)}
        for outage in grid.outages:
            first = (outage.period or 1) - 1
            closed[position[outage.line], first : outage.period and first + outage.span] = False
        line, period = np.nonzero(closed)
        self.live = InService(line, period, source[line], to[line])
        self.reference = self._references()

    def _references(self) -> Ints:
        cell = np.arange(np.prod(self.shape)).reshape(self.shape)
        ends = self.at_source(cell), self.at_end(cell)
        joins = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cell.size, cell.size))
        count, island = connected_components(joins, directed=False)
        node = cell // self.shape[1]
        rank = node + self.shape[0] * (1 - self.per_bus("reference").astype(int))
        first = np.full(count, 2 * self.shape[0])
        np.minimum.at(first, island, rank.ravel())
        references: Ints = (first % self.shape[0])[island].reshape(self.shape)
        return references

    @property
    def is_reference(self) -> Flags:
        own: Flags = self.reference == np.arange(self.shape[0])[:, None]
        return own

    def at_source(self, values: Ints) -> Ints:
        """From one value per node and period, one per line in service."""
        return values[self.live.source, self.live.period]

    def at_end(self, values: Ints) -> Ints:
        return values[self.live.to, self.live.period]

    def per_line(self, field: str, absent: float = np.nan) -> Floats:
        """A field of each line in service."""
        values = np.array([getattr(line, field) for line in self.lines], dtype=float)
        return np.where(np.isnan(values), absent, values)[self.live.line]

    def per_bus(self, field: str) -> Floats:
        values = np.array([getattr(bus, field) for bus in self.buses], dtype=float)
        return np.broadcast_to(values[:, None], self.shape)

    def angle_limits(self) -> tuple[Floats, Floats]:
        """In radians."""
        least = self.per_line("min_angle_degrees", -np.inf)
        return np.radians(least), np.radians(self.per_line("max_angle_degrees", np.inf))

    def describe(self, entry: int) -> str:
        return f"line {self.names[self.live.line[entry]]!r} in period {self.live.period[entry] + 1}"
