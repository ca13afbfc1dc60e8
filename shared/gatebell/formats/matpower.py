"""A MATPOWER case as an auction: generators offer at their costs, and loads are fixed."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field

from gatebell.formats.folder import Folder, list_files
from gatebell.formats.matpower_grid import case_grid, check_shape
from gatebell.formats.matpower_orders import case_book
from gatebell.formats.matpower_text import Case, parse_case
from gatebell.formats.problems import fault, refuse, show
from gatebell.formats.settings import load_toml, validate_settings
from gatebell.formats.text import read_text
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


def read_matpower(path: Path, rules: Mapping[str, object]) -> Auction:
    """`path` is a case file, or a folder that holds one.

    The folder may add `profile`, `outages` and `links` tables, and rules in `auction.toml`.
    """
    folder = Folder(path) if path.is_dir() else None
    file = _only_case(path) if folder else path
    settings = folder.find("auction", (".toml",)) if folder else None
    given = {"network": "dc", "currency": "USD", **(load_toml(settings) if settings else {})}
    chosen = validate_settings(given | dict(rules), Rules, str(settings or path))

    case = parse_case(read_text(file), str(file))
    check_shape(case)
    refuse(
        Problem("unsupported", f"custom costs and constraints (mpc.{name}) are not read", case.file)
        for name in _CUSTOM
        if name in case.matrices and case.matrices[name].values.size
    )
    grid = case_grid(case).model_copy(update={"notes": _notes(case)})
    factors: dict[tuple[int, str | None], float] = {}
    if folder:
        factors = _read_profile(folder, grid)
        outages, links = folder.table("outages", Outage), folder.table("links", Link)
        grid = grid.model_copy(update={"outages": tuple(outages), "links": tuple(links)})
        folder.finish()
    periods = max((period for period, _ in factors), default=1)
    if periods * len(grid.buses) > MAX_BUS_PERIODS:
        message = f"buses times periods may be at most {MAX_BUS_PERIODS:,}"
        raise fault("too-large", message, path)
    book = case_book(case, periods, factors, reactive=chosen.network == "ac")
    return Auction(orders=book, periods=periods, rules=chosen, grid=grid)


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
