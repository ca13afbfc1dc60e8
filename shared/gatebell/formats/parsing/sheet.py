"""A table from a CSV or Excel file, as columns of trimmed text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import polars as pl

from gatebell.formats.parsing.delimited import split_evenly, split_text
from gatebell.formats.parsing.header import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_TITLE_ROWS,
    Layout,
    check_title,
)
from gatebell.formats.parsing.numbers import EXACT
from gatebell.formats.parsing.problems import MAX_LISTED, fault, refuse, show
from gatebell.formats.parsing.text import decode, read_bytes
from gatebell.formats.parsing.workbook import split_workbook
from gatebell.market.errors import Problem

_CHUNK_CELLS = 50_000
_ROW = "#row"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Sheet:
    """Empty cells are null. `rows` has each row's number as a spreadsheet shows it."""

    name: str
    cells: pl.DataFrame
    rows: pl.Series
    usual_mark: str | None = None
    faults: dict[tuple[int, str], Problem] = field(default_factory=dict)

    def place(self, index: int, column: str | None = None) -> str:
        return f"{self.name}, row {self.rows[index]}" + (f", column {column}" if column else "")

    def written(self, index: int, column: str) -> str:
        return str(self.cells[index, column] or "").removesuffix(EXACT)

    def blame(self, index: int, column: str | None, code: str, message: str) -> None:
        """Notes the first fault of a cell, or of a whole row."""
        problem = Problem(code, message, self.place(index, column))
        self.faults.setdefault((self.rows[index], column or ""), problem)

    def problems(self) -> list[Problem]:
        return [self.faults[cell] for cell in sorted(self.faults, key=lambda cell: cell[0])]

    def finish(self) -> None:
        refuse(self.problems())


def where(mask: pl.Series) -> list[int]:
    """The rows that a mask marks, up to one more than can be listed."""
    return mask.arg_true().head(MAX_LISTED + 1).to_list()


def read_sheet(path: Path, layout: Layout) -> Sheet:
    rows, name, text, delimiter = _split(path, layout)
    top = list(islice(rows, MAX_TITLE_ROWS))
    if not any(cell.strip() for row in top for cell in row):
        raise fault("empty-file", "the file is empty; it needs a header row", name)
    _, index = layout.find_header(top)
    if len(top[index]) > MAX_COLUMNS:
        raise fault("too-large", f"the table has over the limit of {MAX_COLUMNS:,} columns", name)
    columns, problems = layout.match(top[index], f"{name}, row {index + 1}")
    check_title(top[:index], top[index], name)
    body = _Body(name, columns, layout)
    body.faults.update({(0, str(n)): problem for n, problem in enumerate(problems)})
    frame = None
    if text and not any("\n" in cell for row in top for cell in row):
        frame = body.read_evenly(text, delimiter, index + 1)
    if frame is None:
        frame = body.read(chain(top[index + 1 :], rows), index + 2)
    frame = _trimmed(frame)
    # Where commas part the cells, the decimal mark is a point unless the numbers show otherwise.
    mark = "." if delimiter == "," else None
    return Sheet(name, frame.drop(_ROW), frame[_ROW], mark, body.faults)


def _split(path: Path, layout: Layout) -> tuple[Iterator[list[str]], str, str, str]:
    """The rows and the sheet's name; and, of a CSV file, the text and its delimiter."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return *split_workbook(data, layout, path), "", ""
    if data.startswith(_OLD_EXCEL):
        message = "this is an old .xls or a password-protected workbook; save it as .xlsx or CSV"
        raise fault("bad-workbook", message, path)
    text = decode(data, str(path))
    rows, delimiter = split_text(text, layout, str(path))
    return rows, str(path), text, delimiter


def _trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    """Without stray spaces, empty rows and rows that are only a # remark."""
    if frame.width == 1:
        return frame
    frame = frame.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
    filled = pl.sum_horizontal(pl.col(pl.String).is_not_null())
    remark = (filled == 1) & pl.nth(1).str.starts_with("#").fill_null(False)
    return frame.filter((filled > 0) & ~remark)


class _Body:
    """Gathers the rows under a header into columns, a few thousand at a time."""

    def __init__(self, name: str, columns: Sequence[str | None], layout: Layout) -> None:
        self.name, self.columns = name, columns
        self.faults: dict[tuple[int, str], Problem] = {}
        self.unnamed = [i for i, column in enumerate(columns) if column == ""]
        self.least = max((i + 1 for i, c in enumerate(columns) if c in layout.required), default=1)

    def read(self, rows: Iterator[list[str]], number: int) -> pl.DataFrame:
        width, frames = len(self.columns), [self._frame([], number)]
        while chunk := list(islice(rows, _CHUNK_CELLS // width)):
            if self.unnamed or set(map(len, chunk)) != {width}:
                chunk = [self._fit(row, number + i) for i, row in enumerate(chunk)]
            frames.append(self._frame(chunk, number))
            number += len(chunk)
            self._check_size(number)
        return pl.concat(frames, rechunk=True)

    def read_evenly(self, text: str, delimiter: str, header_row: int) -> pl.DataFrame | None:
        self._check_size(text.count("\n"))
        cells = (
            None if self.unnamed else split_evenly(text, delimiter, header_row, len(self.columns))
        )
        if cells is None:
            return None
        named = zip((_ROW, *self.columns), cells, strict=True)
        return pl.DataFrame([column.alias(name) for name, column in named if name]).rechunk()

    def _check_size(self, rows: int) -> None:
        if rows * len(self.columns) > MAX_CELLS:
            message = f"the table has over the limit of {MAX_CELLS:,} cells"
            raise fault("too-large", message, self.name)

    def _frame(self, chunk: list[list[str]], number: int) -> pl.DataFrame:
        cells = list(zip(*chunk, strict=True)) or [()] * len(self.columns)
        named = zip(self.columns, cells, strict=True)
        return pl.DataFrame(
            [pl.int_range(number, number + len(chunk), eager=True).alias(_ROW)]
            + [pl.Series(name, column, dtype=pl.String) for name, column in named if name]
        )

    def _fit(self, row: list[str], number: int) -> list[str]:
        width = len(self.columns)
        if not any(cell.strip() for cell in row) or (len(row) != width and row[0][:2] == "# "):
            return [""] * width
        if len(row) < self.least and not row[0].startswith("#"):
            return self._drop(number, f"the row {show(' | '.join(row))} has too few cells")
        row += [""] * (width - len(row))
        for cell in [row[i] for i in self.unnamed] + row[width:]:
            if cell.strip():
                return self._drop(
                    number,
                    f"{show(cell)} is under no heading, so the row has too many cells; "
                    "put quotes around a value that holds a comma",
                )
        return row[:width]

    def _drop(self, number: int, message: str) -> list[str]:
        if len(self.faults) <= MAX_LISTED:
            self.faults[number, ""] = Problem("bad-row", message, f"{self.name}, row {number}")
        return [""] * len(self.columns)
