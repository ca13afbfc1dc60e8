"""The buses and branches of a MATPOWER case."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from gatebell.formats.matpower.text import Case
from gatebell.formats.parsing.problems import explain, fault, refuse
from gatebell.market.base import MAX_MW
from gatebell.market.errors import Problem
from gatebell.market.grid import Bus, Grid, Line

_REFERENCE, _ISOLATED = 3, 4
_VOLTAGES = (0.01, 10)  # what stands for a band with no ends
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4}
_BUS_COLUMNS = {"gen": ("GEN_BUS",), "branch": ("F_BUS", "T_BUS")}


def check_shape(case: Case) -> None:
    """The four tables are there and wide enough, and they name buses that exist."""
    if case.scalars.get("version", "2") != "2":
        message = f"case format version {case.scalars['version']!r} is not read; 2 is"
        raise fault("unsupported", message, case.file)
    refuse(_missing(case))
    refuse(_unknown_buses(case))


def _missing(case: Case) -> Iterator[Problem]:
    for name, least in _LEAST_COLUMNS.items():
        matrix = case.matrices.get(name)
        if matrix is None or (not matrix.lines and name != "branch"):
            yield Problem("missing-table", f"mpc.{name} is missing or empty", case.file)
        elif matrix.lines and matrix.values.shape[1] < least:
            message = f"it has {matrix.values.shape[1]} columns, and needs {least}"
            yield Problem("bad-row", message, case.place(name, 0))


def _unknown_buses(case: Case) -> Iterator[Problem]:
    known: set[float] = set()
    for row, number in enumerate(case.matrices["bus"].values[:, 0].tolist()):
        if number in known or not number.is_integer():
            cause = "is listed twice" if number in known else "is not a whole number"
            yield Problem("bad-value", f"bus {number:g} {cause}", case.place("bus", row, "BUS_I"))
        known.add(number)
    for name, columns in _BUS_COLUMNS.items():
        for row, values in enumerate(case.matrices[name].values.tolist()):
            for column, number in zip(columns, values, strict=False):
                if number not in known:
                    message = f"there is no bus {number:g}"
                    yield Problem("unknown-node", message, case.place(name, row, column))


def live_buses(case: Case) -> dict[float, str]:
    """The node that each bus in service stands for."""
    rows = case.matrices["bus"].values[:, :2].tolist()
    return {number: str(int(number)) for number, kind in rows if kind != _ISOLATED}


@contextmanager
def blaming(problems: list[Problem], case: Case, name: str, row: int) -> Iterator[None]:
    """Keeps what is wrong with one row."""
    try:
        yield
    except ValidationError as error:
        for detail in error.errors():
            about = "".join(f"{part}: " for part in detail["loc"])
            message = about + explain(detail, detail["input"])
            problems.append(Problem("bad-value", message, case.place(name, row)))
    except ValueError as error:
        problems.append(Problem("bad-value", str(error), case.place(name, row)))


def case_grid(case: Case) -> Grid:
    nodes, buses, lines = live_buses(case), [], []
    problems: list[Problem] = []
    for row, values in enumerate(case.matrices["bus"].values.tolist()):
        if values[0] in nodes:
            with blaming(problems, case, "bus", row):
                buses.append(_bus(nodes[values[0]], values))
    for row, values in enumerate(case.matrices["branch"].values.tolist()):
        if values[10] > 0 and values[0] in nodes and values[1] in nodes:
            with blaming(problems, case, "branch", row):
                lines.append(_line(nodes[values[0]], nodes[values[1]], values))
    refuse(problems)
    base = case.scalars.get("baseMVA", "")
    try:
        return Grid(buses=tuple(buses), lines=tuple(lines), base_mva=float(base))
    except ValueError:
        message = f"mpc.baseMVA must be a positive number, not {base!r}"
        raise fault("bad-value", message, case.file) from None


def _bus(node: str, values: list[float]) -> Bus:
    return Bus(
        node=node,
        reference=values[1] == _REFERENCE,
        shunt_mw=values[4],
        shunt_mvar=values[5],
        max_voltage=min(values[11], _VOLTAGES[1]),
        min_voltage=values[12] or _VOLTAGES[0],
        free_mvar=False,
    )


def _line(source: str, to: str, values: list[float]) -> Line:
    r, x, b, rating, _, _, tap, shift = values[2:10]
    least, most = (*values[11:13], 0.0, 0.0)[:2]
    bounded = bool(least or most)
    return Line.model_validate(
        {
            "from": source,
            "to": to,
            "r": r,
            "x": x,
            "b": b,
            "tap": tap or 1,
            "shift_degrees": shift,
            "max_mva": None if rating == 0 or rating > MAX_MW else rating,
            "min_angle_degrees": least if bounded and least > -360 else None,
            "max_angle_degrees": most if bounded and most < 360 else None,
        }
    )
