"""The assignments in a MATPOWER file. The file is MATLAB code, but is only ever read as data."""

import re
from dataclasses import dataclass, field

import numpy as np

from gatebell.market.book import Floats
from gatebell.market.errors import InputError, Problem

_TEXT = r"""'[^'\n]*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"({_TEXT})|[%#][^\n]*")
_FILLER = re.compile(r"(?:[\s;,]+|function\b[^\n]*|(?:end|endfunction|return)\b)*+")
_ASSIGNMENT = re.compile(
    rf"""\w+\.(?P<name>[\w.]+)[ \t]*=[ \t]*
    (?: \[(?P<matrix>[^\[\]]*)\] | \{{(?:{_TEXT}|[^{{}}'"])*+\}} | (?P<scalar>{_TEXT}|[\w.+-]+) )
    (?=[ \t]*(?:[;,\n]|\Z))""",
    re.VERBOSE,
)
_CONTINUATION = re.compile(r"\.\.\.[^\n]*\n")


@dataclass(frozen=True)
class Matrix:
    """`lines` holds the line of the file that each row is on."""

    name: str
    values: Floats
    lines: list[int]


@dataclass(frozen=True)
class Case:
    file: str
    matrices: dict[str, Matrix] = field(default_factory=dict)
    scalars: dict[str, str] = field(default_factory=dict)

    def place(self, name: str, row: int, column: str = "") -> str:
        where = f"{self.file}, line {self.matrices[name].lines[row]} (mpc.{name} row {row + 1})"
        return f"{where}, column {column}" if column else where


def parse_case(text: str, file: str) -> Case:
    """Anything but `mpc.name = literal` is refused: skipping code would change the case."""
    code = _COMMENT.sub(lambda found: found.group(1) or "", _without_block_comments(text))
    case, at, line = Case(file), 0, 1
    while (filler := _FILLER.match(code, at)) and (start := filler.end()) < len(code):
        line += code.count("\n", at, start)
        found = _ASSIGNMENT.match(code, start)
        if found is None:
            statement = code[start : start + 60].split("\n")[0].strip()
            raise InputError(
                Problem(
                    "not-data",
                    f"{statement!r} is not a whole assignment of plain data such as "
                    "`mpc.bus = [...];`. Code is never run: save the case with MATPOWER's savecase",
                    f"{file}, line {line}",
                )
            )
        if found["matrix"] is not None:
            case.matrices[found["name"]] = _matrix(found["name"], found["matrix"], file, line)
        elif found["scalar"] is not None:
            case.scalars[found["name"]] = found["scalar"].strip("'\"")
        at = found.end()
        line += code.count("\n", start, at)
    return case


def _without_block_comments(text: str) -> str:
    kept, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        kept.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(kept)


def _matrix(name: str, body: str, file: str, first_line: int) -> Matrix:
    rows: list[list[float]] = []
    lines: list[int] = []
    line = first_line
    for text in _CONTINUATION.sub("\v", body).split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
            place = f"{file}, line {line} (mpc.{name} row {len(rows) + 1})"
            if rows and len(cells) != len(rows[0]):
                message = f"it has {len(cells)} values, and the first row has {len(rows[0])}"
                raise InputError(Problem("bad-row", message, place))
            rows.append([_number(cell, place, column) for column, cell in enumerate(cells, 1)])
            lines.append(line)
        line += 1 + text.count("\v")
    return Matrix(name, np.array(rows, dtype=float, ndmin=2)[: len(rows)], lines)


def _number(cell: str, place: str, column: int) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = float("nan")
    if value != value:
        message = f"{cell[:40]!r} is not a number"
        raise InputError(Problem("bad-value", message, f"{place}, column {column}"))
    return value
