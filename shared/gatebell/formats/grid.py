"""A folder's network: links, buses, lines, outages and flow-based margins."""

from collections.abc import Iterable, Iterator

from pydantic import ConfigDict, ValidationError

from gatebell.formats.parsing.folder import Folder
from gatebell.formats.parsing.problems import explain, show, suggest
from gatebell.market.base import Frozen, Name, Period, SignedMw
from gatebell.market.errors import Problem
from gatebell.market.grid import Bus, Grid, Line, Link, Margin, Outage


class _MarginRow(Frozen):
    """Every further column is a zone, and holds its PTDF."""

    model_config = ConfigDict(extra="allow")

    id: Name
    period: Period | None = None
    min_mw: SignedMw | None = None
    max_mw: SignedMw


def read_grid(folder: Folder) -> Grid:
    faults = len(folder.problems)
    lines = folder.table("lines", Line)
    lines_read = len(folder.problems) == faults
    outages = folder.table("outages", Outage)
    grid = Grid(
        links=tuple(folder.table("links", Link)),
        buses=tuple(folder.table("buses", Bus)),
        lines=tuple(lines),
        outages=tuple(outages),
        margins=_read_margins(folder),
    )
    names = set(grid.line_names)
    for index, outage in enumerate(outages):
        if lines_read and outage.line not in names:
            message = f"there is no line {show(outage.line)}{suggest(outage.line, names)}"
            folder.problems.append(Problem("unknown-line", message, outages.place(index, "line")))
    return grid


def check_nodes(folder: Folder, grid: Grid, traded: Iterable[str]) -> Iterator[Problem]:
    """A mistyped bus would leave the real one at its defaults, with nothing to show it."""
    used = grid.model_copy(update={"buses": ()}).nodes.union(traded)
    buses = {bus.node for bus in grid.buses} if grid.lines else set()
    for column in ("node", "seller_node", "buyer_node"):
        for node, place in folder.cells(column):
            if node not in used and (node in buses or column != "node"):
                message = f"no line, link or order is at node {show(node)}{suggest(node, used)}"
                yield Problem("unknown-node", message, place())


def _read_margins(folder: Folder) -> tuple[Margin, ...]:
    rows = folder.table("margins", _MarginRow)
    zones = dict.fromkeys((zone for row in rows for zone in row.model_extra or {}), 0.0)
    margins = []
    for index, row in enumerate(rows):
        bounds = {name: getattr(row, name) for name in _MarginRow.model_fields}
        try:
            margins.append(Margin(**bounds, ptdf=zones | (row.model_extra or {})))
        except ValidationError as error:
            detail = error.errors()[0]
            message = explain(detail, detail["input"]) if zones else "no column holds a zone's PTDF"
            zone = str(detail["loc"][1]) if len(detail["loc"]) > 1 else None
            folder.problems.append(Problem("bad-value", message, rows.place(index, zone)))
    return tuple(margins)
