"""A MATPOWER case as an auction: generators offer at their costs, and loads are fixed."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from gatebell.formats.contracts import read_contracts
from gatebell.formats.matpower.grid import case_grid, check_shape
from gatebell.formats.matpower.orders import case_book, without_units
from gatebell.formats.matpower.text import Case, parse_case
from gatebell.formats.parsing.folder import Folder, list_files
from gatebell.formats.parsing.problems import fault, refuse, show, suggest
from gatebell.formats.parsing.settings import load_toml, validate_settings
from gatebell.formats.parsing.text import MAX_FILE_BYTES, decode, read_bytes
from gatebell.market.auction import Auction
from gatebell.market.base import Frozen, Name, Period
from gatebell.market.errors import Problem
from gatebell.market.grid import Grid, Link, Outage
from gatebell.market.rules import Rules

MAX_BUS_PERIODS = 2_000_000

# MATPOWER's optimal power flow obeys these fields, so leaving them out would change its answer.
_CUSTOM = ("A", "N", "H", "Cw", "fparm", "z0", "zl", "zu")
# It skips these unless an extension is switched on.
_EXTENSIONS = ("dcline", "reserves", "if", "softlims")


class _Factor(Frozen):
    """Scales the loads of one period: those at `node`, or all that have no row of their own."""

    period: Period
    factor: float = Field(ge=0, le=1000)
    node: Name | None = None


class _OutageRow(Frozen):
    line: Name | None = None
    unit: Name | None = None
    period: Period | None = None
    span: Period = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.line is None) == (self.unit is None):
            raise ValueError("an outage names either a line or a unit")
        if self.period is None and self.span > 1:
            raise ValueError(f"span {self.span} needs the period in which the outage starts")
        return self


def read_matpower(path: Path, rules: Mapping[str, object]) -> Auction:
    """`path` is a case file, or a folder that holds one.

    The folder may add `auction.toml` and `profile`, `outages`, `links` and `contracts` tables.
    """
    folder = Folder(path) if path.is_dir() else None
    file = _only_case(path) if folder else path
    settings = folder.find("auction", (".toml",)) if folder else None
    given = {"network": "dc", "currency": "USD", **(load_toml(settings) if settings else {})}
    chosen = validate_settings(given | dict(rules), Rules, str(settings or path))

    case = parse_case(decode(read_bytes(file, MAX_FILE_BYTES), str(file), names=False), str(file))
    check_shape(case)
    refuse(
        Problem("unsupported", f"custom costs and constraints (mpc.{name}) are not read", case.file)
        for name in _CUSTOM
        if name in case.matrices and case.matrices[name].values.size
    )
    grid = case_grid(case).model_copy(update={"notes": _notes(case)})
    factors = _read_profile(folder, grid) if folder else {}
    periods = max((period for period, _ in factors), default=1)
    if periods * len(grid.buses) > MAX_BUS_PERIODS:
        message = f"buses times periods may be at most {MAX_BUS_PERIODS:,}"
        raise fault("too-large", message, path)
    book = case_book(case, periods, factors, reactive=chosen.network == "ac")
    auction = Auction(orders=book, periods=periods, rules=chosen, grid=grid)
    return _with_tables(folder, auction) if folder else auction


def _with_tables(folder: Folder, auction: Auction) -> Auction:
    rows, links = folder.table("outages", _OutageRow), tuple(folder.table("links", Link))
    contracts, book = read_contracts(folder), auction.orders
    known = {"line": auction.grid.line_names, "unit": [n for n in book.ids if n.startswith("G")]}
    lines, units = [], defaultdict[str, set[int]](set)
    for index, row in enumerate(rows):
        column, name = ("line", row.line) if row.line else ("unit", row.unit or "")
        outage = Outage(line=name, period=row.period, span=row.span)
        if name not in known[column]:
            message = f"no {column} {show(name)} is in service{suggest(name, known[column])}"
            folder.problems.append(Problem(f"unknown-{column}", message, rows.place(index, column)))
        elif row.line:
            lines.append(outage)
        else:
            units[name].update(filter(outage.covers, range(1, auction.periods + 1)))
    folder.problems += (
        Problem("unknown-period", f"period {period} is past the last, {auction.periods}", place())
        for period, place in folder.cells("period")
        if period > auction.periods
    )
    folder.finish()
    grid = auction.grid.model_copy(update={"outages": tuple(lines), "links": links})
    return auction.replace(orders=without_units(book, units), grid=grid, contracts=contracts)


def _only_case(folder: Path) -> Path:
    cases = [file for file in list_files(folder) if file.suffix.lower() == ".m"]
    if len(cases) != 1:
        message = f"it holds {len(cases)} MATPOWER cases (.m); name one, or keep only one there"
        raise fault("unknown-input", message, folder)
    return cases[0]


def _notes(case: Case) -> tuple[str, ...]:
    return tuple(
        f"mpc.{name} is left out, as MATPOWER leaves it out unless asked."
        for name in _EXTENSIONS
        if any(key.split(".")[0] == name and m.values.size for key, m in case.matrices.items())
    )


def _read_profile(folder: Folder, grid: Grid) -> dict[tuple[int, str | None], float]:
    rows, nodes = folder.table("profile", _Factor), grid.nodes
    factors: dict[tuple[int, str | None], float] = {}
    for index, row in enumerate(rows):
        if row.node is not None and row.node not in nodes:
            message = f"the case has no bus {show(row.node)} in service"
            folder.problems.append(Problem("unknown-node", message, rows.place(index, "node")))
        elif (row.period, row.node) in factors:
            message = f"period {row.period} already has a factor"
            folder.problems.append(Problem("repeated-row", message, rows.place(index, "period")))
        factors[row.period, row.node] = row.factor
    periods = {period for period, _ in factors}
    if missing := set(range(1, max(periods, default=0))) - periods:
        message = f"the profile has no row for period {min(missing)}"
        folder.problems.append(Problem("missing-period", message, str(folder.find("profile"))))
    return factors
