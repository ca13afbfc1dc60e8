"""The cells of an orders table, checked a column at a time against the order model."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gatebell.formats.parsing.cells import respell
from gatebell.formats.parsing.fields import annotations, choices, expected, members
from gatebell.formats.parsing.header import Layout
from gatebell.formats.parsing.problems import MAX_LISTED, explain, show
from gatebell.formats.parsing.sheet import Sheet, read_sheet, where
from gatebell.market.orders import Order, Step, Terms


def _fits_a_cell(annotation: Any) -> bool:
    return bool(choices(annotation)) or all(
        member in (str, int, float, bool) for member in members(annotation)
    )


_TYPES = {
    name: annotation
    for name, annotation in (annotations(Order) | annotations(Step)).items()
    if _fits_a_cell(annotation)
}
STEP_COLUMNS = tuple(Step.model_fields)
TERM_COLUMNS = tuple(name for name in Terms.model_fields if name in _TYPES)
ORDER_COLUMNS = tuple(dict.fromkeys(("id", "participant", "node", "side", *STEP_COLUMNS, *_TYPES)))
_TYPES["repeat"] = _TYPES["span"]
MAX_REPEATED_STEPS = 10_000_000

_LAYOUT = Layout(
    columns=(*ORDER_COLUMNS, "start", "repeat"),
    required=("side", "mw", "price"),
    spellings={"zone": "node", "bus": "node", "time": "start", "delivery_start": "start"},
    # Written beside the orders of a result, which can then be read again.
    skipped=("accepted_mw", "reason", "end"),
    other_tables=("links", "lines", "contracts", "units", "products", "requirements"),
)
_BATCH = 20_000


@dataclass(frozen=True)
class Calendar:
    """What turns a time into a period. Without `start`, periods are plain numbers."""

    start: datetime | None = None
    period_minutes: int = 60
    zone: tzinfo = UTC


def read_order_cells(path: Path, calendar: Calendar) -> tuple[Sheet, pl.DataFrame]:
    """The sound rows in typed columns, each with its `index` in the sheet."""
    sheet = read_sheet(path, _LAYOUT)
    if not set(_LAYOUT.required) <= set(sheet.cells.columns):
        sheet.finish()
    cells = respell(sheet, _TYPES | {"start": datetime}, calendar.zone)
    for name in ("side", "mw"):
        for index in where(sheet.cells[name].is_null()):
            sheet.blame(index, name, "missing-value", "a value is required")
    cells = cells.with_columns(_typed(sheet, cells[n]) for n in cells.columns if n in _TYPES)
    if "start" in cells.columns:
        cells = cells.with_columns(_periods(sheet, cells, calendar)).drop("start")
    if len(sheet.faults) > MAX_LISTED:
        sheet.finish()
    cells = cells.with_row_index()
    if sheet.faults:
        cells = cells.filter(~sheet.rows.is_in([row for row, _ in sheet.faults]))
    return sheet, _repeated(sheet, cells) if "repeat" in cells.columns else cells


def _repeated(sheet: Sheet, cells: pl.DataFrame) -> pl.DataFrame:
    """A row with `repeat` stands for that many like steps, one after the other."""
    count, first, span = (
        (pl.col(name) if name in cells.columns else pl.lit(1)).fill_null(1).cast(pl.Int64)
        for name in ("repeat", "period", "span")
    )
    for index in cells.filter(count.cum_sum() > MAX_REPEATED_STEPS)["index"][:1]:
        message = f"the rows up to here make more than {MAX_REPEATED_STEPS:,} steps"
        sheet.blame(index, "repeat", "too-many-steps", message)
        sheet.finish()
    cells = cells.with_columns(repeat=pl.int_ranges(count)).explode("repeat")
    return cells.with_columns(period=first + span * pl.col("repeat")).drop("repeat")


def _typed(sheet: Sheet, cells: pl.Series) -> pl.Series:
    annotation = _TYPES[cells.name]
    kind = expected(annotation)
    if kind == "flag":
        return cells == "true"
    values = cells.cast(pl.Float64) if kind == "number" else cells
    adapter: TypeAdapter[Any] = TypeAdapter(
        list[annotation],  # type: ignore[valid-type]
        config=ConfigDict(allow_inf_nan=False),
    )
    distinct = values.drop_nulls().unique(maintain_order=True)
    causes: dict[object, ErrorDetails] = {}
    for first in range(0, len(distinct), _BATCH):
        try:
            adapter.validate_python(distinct.slice(first, _BATCH).to_list())
        except ValidationError as error:
            causes = {detail["input"]: detail for detail in error.errors()} | causes
            if len(causes) > MAX_LISTED:
                break
    for index in where(values.is_in(list(causes))) if causes else ():
        message = explain(causes[values[index]], sheet.written(index, cells.name))
        sheet.blame(index, cells.name, "bad-value", message)
    return values


def _periods(sheet: Sheet, cells: pl.DataFrame, calendar: Calendar) -> pl.Series:
    """The `period` column, filled from `start`. Where a row has both, they must agree."""
    starts = cells["start"]
    given = cells.get_column("period", default=starts.clear(len(starts))).cast(pl.Float64)
    if calendar.start is None:
        for index in where(starts.is_not_null() & given.is_null())[:1]:
            message = "a time needs the auction's `day` and `timezone` to be set"
            sheet.blame(
                index, "start", "no-day", f"{show(sheet.written(index, 'start'))}: {message}"
            )
        return given.alias("period")
    length = timedelta(minutes=calendar.period_minutes)
    numbers = {
        text: (datetime.fromisoformat(text) - calendar.start) / length + 1
        for text in starts.drop_nulls().unique()
    }
    timed = starts.replace_strict(numbers, default=None, return_dtype=pl.Float64)
    for wrong, cause in (
        (timed < 1, "is before the auction's day"),
        (timed % 1 != 0, f"is not the start of a {calendar.period_minutes}-minute period"),
        (timed != given, "is not the start of the row's period"),
    ):
        for index in where(wrong):
            sheet.blame(
                index, "start", "bad-time", f"{show(sheet.written(index, 'start'))} {cause}"
            )
    return timed.fill_null(given).alias("period")
