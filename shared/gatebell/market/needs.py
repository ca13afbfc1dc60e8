"""Requirements spelled out: the least and most of each product in each region and interval."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, MAX_MW, SYSTEM
from gatebell.market.grid import Line, Link
from gatebell.market.reserves import Product, Requirement

UNCAPPED_SHORTAGE_PRICE = 10_000.0


@dataclass(frozen=True)
class Area:
    """A region. One that `imports` counts what shared links bring in and take out."""

    name: str
    nodes: frozenset[str]
    imports: bool = False


@dataclass(frozen=True)
class Need:
    """`least` and `most` bound what the area provides of the `required` MW."""

    product: str
    area: Area
    periods: range
    required: float = 0
    least: float = 0
    most: float | None = None


class Needs:
    """Every product has a need in every area and interval, be it of zero MW.

    An interval is a run of periods in which no product's slot ends. Where a requirement changes
    within a slot, its tightest values hold for the whole slot.
    """

    def __init__(self, auction: Auction) -> None:
        self._auction, reserves = auction, auction.reserves
        minutes = auction.rules.period_minutes
        self.slots = {p.name: p.slots(auction.periods, minutes) for p in reserves.products}
        edges = {slot.start for slots in self.slots.values() for slot in slots}
        self.intervals = [range(a, b) for a, b in pairwise([*sorted(edges), auction.periods + 1])]
        self._from = {interval.start: interval for interval in self.intervals}
        self._stated = {(r.product, r.region, r.period): r for r in reserves.requirements}
        self._joint = trades_energy(auction)
        self.areas = self._areas()
        self.rows = [
            need
            for product in reserves.products
            for slot in self.slots[product.name]
            for need in self._needs(product.name, slot)
        ]

    def home(self, node: str) -> Area:
        """The smallest area that holds the node. Its prices are the node's."""
        return min((a for a in self.areas if node in a.nodes), key=lambda a: len(a.nodes))

    def slot_of(self, need: Need) -> range:
        slots = self.slots[need.product]
        return slots[bisect_right(slots, need.periods.start, key=lambda slot: slot.start) - 1]

    def shortage_price(self, product: Product) -> float:
        """If undeclared, the cap; or half of it beside energy, so that demand is served first."""
        rules = self._auction.rules
        if product.shortage_price is not None:
            return product.shortage_price
        limits = [p for p in (rules.price_cap, rules.value_of_lost_load) if p and p > 0]
        return min(limits, default=UNCAPPED_SHORTAGE_PRICE) / (2 if self._joint else 1)

    def _areas(self) -> list[Area]:
        reserves = self._auction.reserves
        declared = {region.name: frozenset(region.nodes) for region in reserves.regions}
        names = sorted({row.region for row in reserves.requirements} - {SYSTEM})
        regions = [Area(name, declared.get(name, frozenset({name}))) for name in names]
        everywhere = frozenset(self._auction.nodes).union(*(area.nodes for area in regions))
        areas = [Area(SYSTEM, everywhere), *regions]
        for part in self._parts(everywhere):
            name = next((a.name for a in regions if a.nodes == part), "+".join(sorted(part)))
            areas.append(Area(f"{name} with imports", part, imports=True))
        # A node has prices of its own where regions cross, or where the network sets them.
        book, nodal = self._auction.orders, self._auction.rules.deliverability != "none"
        offering = {book.nodes[i] for i, t in book.terms.items() if nodal and t.product != ENERGY}
        for node in sorted(everywhere):
            around = [area.nodes for area in areas if node in area.nodes]
            own = frozenset({node}) if node in offering else frozenset.intersection(*around)
            if own not in around:
                areas.append(Area(node, frozenset({node})))
        return areas

    def _parts(self, nodes: frozenset[str]) -> list[frozenset[str]]:
        """What the grid falls into without its shared links."""
        shared = {frozenset((s.source, s.to)) for s in self._auction.reserves.shared_links}
        if not shared:
            return []
        part = {node: frozenset({node}) for node in nodes}
        for a, b in grid_edges(self._auction):
            if frozenset((a, b)) not in shared and part[a] is not part[b]:
                joined = part[a] | part[b]
                part.update(dict.fromkeys(joined, joined))
        return sorted(set(part.values()), key=sorted)

    def _needs(self, product: str, slot: range) -> Iterator[Need]:
        stated = {
            area: [
                row
                for period in slot
                if (
                    row := self._stated.get((product, area.name, period))
                    or self._stated.get((product, area.name, None))
                )
            ]
            for area in self.areas
        }
        demand = {a: max(r.min_mw for r in rows) for a, rows in stated.items() if rows}
        regional = {area: mw for area, mw in demand.items() if area.name != SYSTEM}
        intervals = [self._from[period] for period in slot if period in self._from]
        linked = any(area.imports for area in self.areas)
        pooled = any(row.trades for rows in stated.values() for row in rows)
        for area, rows in stated.items():
            required = demand.get(area, 0.0)
            least = max(map(_least, rows), default=0.0)
            if area.imports or (area.name == SYSTEM and pooled and not linked):
                required = least = max(required, _demand_within(area, regional))
            most = _lowest(map(_most, rows))
            most = None if most is None else max(most, least)
            for periods in intervals:
                yield Need(product, area, periods, required, least, most)


def trades_energy(auction: Auction) -> bool:
    book = auction.orders
    return sum(terms.product != ENERGY for terms in book.terms.values()) < len(book)


def grid_edges(auction: Auction) -> list[tuple[str, str]]:
    joins: tuple[Link | Line, ...] = (*auction.grid.links, *auction.grid.lines)
    return [(join.source, join.to) for join in joins]


def link_limits(auction: Auction) -> dict[tuple[str, str, int], float]:
    """(from, to, period) -> the most MW that the links and lines between the two carry."""
    grid, limits = auction.grid, defaultdict[tuple[str, str, int], float](float)
    for (a, b, period), (least, most) in grid.link_bounds(auction.periods, "dc").items():
        limits[a, b, period] += most
        limits[b, a, period] -= least
    named = list(zip(grid.line_names, grid.lines, strict=True))
    for period in range(1, auction.periods + 1):
        out = grid.lines_out(period)
        for line in (line for name, line in named if name not in out):
            limits[line.source, line.to, period] += min(line.limit_mw, MAX_MW)
            limits[line.to, line.source, period] += min(line.limit_mw, MAX_MW)
    return limits


def _least(row: Requirement) -> float:
    if row.local_share is None and row.max_import_mw is None:
        return 0.0 if row.trades else row.min_mw
    by_import = 0.0 if row.max_import_mw is None else row.min_mw - row.max_import_mw
    return max(by_import, row.min_mw * (row.local_share or 0))


def _most(row: Requirement) -> float | None:
    by_export = None if row.max_export_mw is None else row.min_mw + row.max_export_mw
    return _lowest([row.max_mw, by_export])


def _lowest(limits: Iterable[float | None]) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def _demand_within(area: Area, demand: dict[Area, float]) -> float:
    """The sum over the regions in an area. A region inside another is part of its demand."""
    inside: Sequence[Area] = [a for a, mw in demand.items() if a.nodes <= area.nodes and mw]
    outer: dict[frozenset[str], float] = {}
    for region in inside:
        if not any(region.nodes < other.nodes for other in inside):
            outer[region.nodes] = max(outer.get(region.nodes, 0.0), demand[region])
    return sum(outer.values())
