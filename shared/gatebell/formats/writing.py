"""Writes tables as CSV, Excel or Parquet, and prices as ENTSO-E's A44."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from gatebell.formats.entsoe.prices import write_a44
from gatebell.formats.parsing.problems import fault, unknown
from gatebell.formats.published import PublishedPrice

FORMATS = ("csv", "xlsx", "parquet", "a44")
WORKBOOK = "results.xlsx"

_ISO_8601 = "%Y-%m-%dT%H:%M:%S%:z"
_SHEET_ROWS = 1_048_575
# What a spreadsheet would run as a formula. A negative number, as a name, is harmless.
_FORMULA = r"^(\s*[=+@]|[\t\r]|\s*-.*[^0-9.])"


def check_formats(formats: Iterable[str]) -> list[str]:
    """Formats may also be parted by commas; `excel` is `xlsx`."""
    names = [name.strip().lower() for given in formats for name in given.split(",")]
    names = ["xlsx" if name == "excel" else name for name in names]
    for name in names:
        if name not in FORMATS:
            raise fault("unknown-format", unknown("format", name, FORMATS), "--format")
    return list(dict.fromkeys(names))


def write_tables(
    tables: Mapping[str, pl.DataFrame | pl.LazyFrame], out: Path, formats: Iterable[str] = ("csv",)
) -> list[Path]:
    """A CSV or Parquet file for each table; one workbook with a sheet for each."""
    wanted = check_formats(formats)
    out.mkdir(parents=True, exist_ok=True)
    written = []
    lazy = {name: table.lazy() for name, table in tables.items()}
    for name, table in lazy.items():
        if "csv" in wanted:
            written.append(out / f"{name}.csv")
            with written[-1].open("wb") as file:
                _inert(table).sink_csv(file, datetime_format=_ISO_8601)
        if "parquet" in wanted:
            written.append(out / f"{name}.parquet")
            with written[-1].open("wb") as file:
                table.with_columns(pl.col(pl.Decimal).cast(pl.Float64)).sink_parquet(file)
    if "xlsx" in wanted:
        written.append(out / WORKBOOK)
        _write_workbook(lazy, written[-1])
    if "a44" in wanted:
        written += _write_a44(lazy.get("prices", pl.LazyFrame()).collect(), out)
    return written


def _write_a44(prices: pl.DataFrame, out: Path) -> list[Path]:
    """A document holds one auction, so each session gets its own."""
    if "start" not in prices.columns:
        message = "A44 needs the time of each price; set the auction's `day` and `timezone`"
        raise fault("no-day", message, "--format a44")
    priced = prices.drop_nulls(["price", "start"])
    priced = priced.with_columns(pl.col("start", "end").dt.convert_time_zone("UTC"))
    documents: dict[Path, list[PublishedPrice]] = {}
    for row in priced.iter_rows(named=True):
        name = re.sub(r"[^\w-]", "_", f"prices-{row['session']}" if "session" in row else "prices")
        given = {key: row[key] for key in PublishedPrice.model_fields if key in row}
        documents.setdefault(out / f"{name}.xml", []).append(
            PublishedPrice.model_construct(**given)
        )
    for path, rows in documents.items():
        path.write_bytes(write_a44(rows))
    return list(documents)


def _inert(table: pl.LazyFrame) -> pl.LazyFrame:
    """CSV cannot mark a cell as text, so a leading apostrophe does."""
    return table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))


def _write_workbook(tables: Mapping[str, pl.LazyFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    options = {"constant_memory": True, "nan_inf_to_errors": True}
    with path.open("wb") as file, Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            # Excel's times have no offset, which a 25-hour day needs.
            plain = table.with_columns(
                pl.col(pl.Datetime("us", "*")).dt.to_string(_ISO_8601),
                pl.col(pl.Date).cast(pl.String),
                pl.col(pl.Decimal).cast(pl.Float64),
            ).collect()
            for part, first in enumerate(range(0, max(1, len(plain)), _SHEET_ROWS), 1):
                sheet = book.add_worksheet(name if part == 1 else f"{name}_{part}")
                _write_sheet(sheet, plain.slice(first, _SHEET_ROWS), bold)


def _write_sheet(sheet: Any, table: pl.DataFrame, bold: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(table.columns):
        sheet.set_column(column, column, 26 if name in ("start", "end", "session") else 14)
        sheet.write_string(0, column, name, bold)
    # `write` would take a name that begins with = for a formula.
    writers = [sheet.write_string if dtype == pl.String else sheet.write for dtype in table.dtypes]
    for number, row in enumerate(table.iter_rows(), 1):
        for column, cell in enumerate(row):
            if cell is not None:
                writers[column](number, column, cell)
