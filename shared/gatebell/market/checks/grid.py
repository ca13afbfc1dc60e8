"""Faults in a grid, alone or with the rules that use it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from gatebell.market.errors import Problem
from gatebell.market.grid import NODAL, Grid, GridRules


def check_grid(
    grid: Grid, rules: GridRules, periods: int, nodes: Collection[str] = ()
) -> list[Problem]:
    """`nodes` are those that orders use."""
    return [*_repeats(grid), *_references(grid, periods), *_fit(grid, rules, nodes)]


def _repeats(grid: Grid) -> Iterator[Problem]:
    def when(period: int | None) -> str:
        return f" for period {period}" if period else ""

    listed: list[Iterable[str]] = [
        (f"bus {bus.node!r}" for bus in grid.buses),
        (f"line {name!r}" for name in grid.line_names),
        (f"margin {margin.id!r}{when(margin.period)}" for margin in grid.margins),
    ]
    for names in listed:
        for name, count in Counter(names).items():
            if count > 1:
                yield Problem("duplicate-id", f"it is listed {count} times", name)


def _references(grid: Grid, periods: int) -> Iterator[Problem]:
    lines = set(grid.line_names)
    for outage in grid.outages:
        place = f"outage of line {outage.line!r}"
        if outage.line not in lines:
            yield Problem("unknown-line", "the grid has no such line", place)
        if outage.period and outage.period > periods:
            yield Problem("unknown-period", f"period {outage.period} is past {periods}", place)


def _fit(grid: Grid, rules: GridRules, nodes: Collection[str]) -> Iterator[Problem]:
    network, place = rules.network, f"network {rules.network!r}"
    known = grid.nodes
    if network in NODAL and not grid.lines and not grid.buses and len({*known, *nodes}) > 1:
        yield Problem("unsupported", "it needs lines, and the grid has none", place)
    elif network == "flow-based" and not grid.margins and not grid.lines:
        yield Problem("unsupported", "it needs margins or lines, and the grid has neither", place)
    elif network in NODAL | {"flow-based"} and known:
        for node in sorted(set(nodes) - known):
            yield Problem("unknown-node", f"node {node!r} has orders but is not in the grid", place)
    if grid.margins and network == "zonal" and not grid.links and not grid.lines:
        yield Problem("unsupported", "it needs links; this grid is for 'flow-based'", place)
    if network == "dc" or (network == "flow-based" and not grid.margins):
        for name, line in zip(grid.line_names, grid.lines, strict=True):
            if line.x == 0:
                yield Problem("unsupported", f"line {name!r} has no reactance x", place)
