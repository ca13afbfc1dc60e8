"""Rewrites a sheet's cells in the one spelling that pydantic reads."""

from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Any

import polars as pl

from gatebell.formats.parsing.fields import choices, expected, parse_flag
from gatebell.formats.parsing.numbers import EXACT, plain_numbers
from gatebell.formats.parsing.problems import MAX_LISTED, fold, show
from gatebell.formats.parsing.sheet import Sheet, where
from gatebell.formats.parsing.times import day_comes_first, parse_day, parse_instants


def respell(sheet: Sheet, types: Mapping[str, Any], zone: tzinfo) -> pl.DataFrame:
    """A faulty cell is blamed and becomes null. Columns not in `types` hold numbers."""
    kinds = {name: expected(types.get(name, float)) for name in sheet.cells.columns}
    numeric = pl.DataFrame([sheet.cells[name] for name in kinds if kinds[name] == "number"])
    numbers = plain_numbers(numeric, sheet.usual_mark)
    columns = []
    for name, kind in kinds.items():
        cells = sheet.cells[name].str.strip_suffix(EXACT)
        if kind == "number":
            cells = _numbers(sheet, cells, numbers[name])
        elif kind == "instant":
            cells = _instants(sheet, cells, zone)
        elif kind == "day":
            cells = _days(sheet, cells)
        elif kind == "flag":
            cells = _each_distinct(sheet, cells, _flag)
        elif words := choices(types[name]):
            cells = _words(cells, words)
        columns.append(cells.alias(name))
    return pl.DataFrame(columns)


def _numbers(sheet: Sheet, cells: pl.Series, read: pl.DataFrame) -> pl.Series:
    for index in where(cells.is_not_null() & read["number"].is_null()):
        cell = cells[index]
        if read[index, "ambiguous"]:
            message = (
                f"{show(cell)} is ambiguous, as {cell[-4]!r} may be a decimal mark or a "
                f"thousands separator; write {cell[:-4]}{cell[-3:]} or {cell}0"
            )
            sheet.blame(index, cells.name, "ambiguous-number", message)
        else:
            sheet.blame(index, cells.name, "not-a-number", f"{show(cell)} is not a number")
    return read["number"]


def _instants(sheet: Sheet, cells: pl.Series, zone: tzinfo) -> pl.Series:
    texts: list[str | None] = [None] * len(cells)
    instants = parse_instants(cells.drop_nulls().to_list(), zone)
    for index, instant in zip(cells.is_not_null().arg_true(), instants, strict=True):
        if not isinstance(instant, ValueError):
            texts[index] = instant.isoformat()
        elif len(sheet.faults) <= MAX_LISTED:
            sheet.blame(index, cells.name, "bad-time", str(instant))
    return pl.Series(texts, dtype=pl.String)


def _days(sheet: Sheet, cells: pl.Series) -> pl.Series:
    day_first = day_comes_first(cells.drop_nulls().unique())
    return _each_distinct(sheet, cells, lambda cell: parse_day(cell, day_first).isoformat())


def _flag(cell: str) -> str:
    if (flag := parse_flag(cell)) is None:
        raise ValueError(f"{show(cell)} is neither true nor false")
    return str(flag).lower()


def _words(cells: pl.Series, words: Mapping[str, str]) -> pl.Series:
    known = {
        cell: words[key] for cell in cells.drop_nulls().unique() if (key := fold(cell)) in words
    }
    return cells.replace(known) if known else cells


def _each_distinct(sheet: Sheet, cells: pl.Series, parse: Callable[[str], str]) -> pl.Series:
    parsed, causes = {}, {}
    for cell in cells.drop_nulls().unique():
        try:
            parsed[cell] = parse(cell)
        except ValueError as error:
            causes[cell] = str(error)
    for index in where(cells.is_in(list(causes))) if causes else ():
        sheet.blame(index, cells.name, "bad-value", causes[cells[index]])
    return pl.Series([parsed.get(cell) for cell in cells], dtype=pl.String)
