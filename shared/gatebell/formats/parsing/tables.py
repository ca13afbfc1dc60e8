"""Reads any CSV or Excel table into validated rows."""

import re
from collections.abc import Iterable
from pathlib import Path
from types import NoneType
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from gatebell.formats.parsing.cells import respell
from gatebell.formats.parsing.fields import annotations, expected, spellings
from gatebell.formats.parsing.header import Layout
from gatebell.formats.parsing.problems import MAX_LISTED, explain
from gatebell.formats.parsing.sheet import Sheet, read_sheet

Row = TypeVar("Row", bound=BaseModel)


class Rows(list[Row]):
    """A table's rows, which remember where they were written."""

    def __init__(self, rows: Iterable[Row] = (), sheet: Sheet | None = None) -> None:
        super().__init__(rows)
        self._sheet = sheet

    def place(self, index: int, column: str | None = None) -> str:
        return self._sheet.place(index, column) if self._sheet else ""


def read_table(path: Path, model: type[Row], timezone: str = "UTC") -> Rows[Row]:
    """Columns are the model's fields, and an empty cell takes its field's default.

    If the model allows extra fields, every other column is a series of numbers.
    """
    types = annotations(model)
    required = [a.alias or name for name, a in model.model_fields.items() if a.is_required()]
    wide = model.model_config.get("extra") == "allow"
    sheet = read_sheet(path, Layout(list(types), required, spellings(model), wide))
    cells = respell(sheet, types, ZoneInfo(timezone))
    if not set(required) <= set(cells.columns):
        sheet.finish()
    lists = {name for name in cells.columns if name in types and expected(types[name]) == "list"}
    nullable = dict.fromkeys(name for name in required if NoneType in get_args(types[name]))
    rows = []
    for index, written in enumerate(cells.iter_rows(named=True)):
        given: dict[str, Any] = nullable | {
            name: _items(cell) if name in lists else cell if name in types else float(cell)
            for name, cell in written.items()
            if cell is not None
        }
        try:
            rows.append(model.model_validate(given, by_name=True))
        except ValidationError as error:
            _blame(sheet, index, error, spellings(model))
            if len(sheet.faults) > MAX_LISTED:
                break
    sheet.finish()
    return Rows(rows, sheet)


def _items(cell: str) -> list[str]:
    parts = re.split(r"[|;]" if re.search(r"[|;]", cell) else ",", cell)
    return [item for part in parts if (item := part.strip())]


def _blame(sheet: Sheet, index: int, error: ValidationError, names: dict[str, str]) -> None:
    for detail in error.errors():
        column = str(detail["loc"][0]) if detail["loc"] else None
        column = names.get(column, column) if column else None
        whole = column in sheet.cells.columns and len(detail["loc"]) == 1
        value = sheet.written(index, column) if column and whole else detail["input"]
        sheet.blame(index, column, "bad-value", explain(detail, value))
