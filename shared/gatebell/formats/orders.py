"""Reads an orders table straight into the columns of a book."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gatebell.formats.order_cells import STEP_COLUMNS, TERM_COLUMNS, Calendar, read_order_cells
from gatebell.formats.parsing.problems import show
from gatebell.formats.parsing.sheet import Sheet, where
from gatebell.market.base import ANONYMOUS, SYSTEM
from gatebell.market.book import Book, Ints, Steps
from gatebell.market.errors import Problem
from gatebell.market.orders import PLAIN, Step, Terms

_ORDER = "order"
_DEFAULTS = {"participant": ANONYMOUS, "node": SYSTEM, "kind": PLAIN.kind, "product": PLAIN.product}
_BLOCK_RATIO = "block_ratio"


@dataclass(frozen=True)
class OrdersTable:
    """A book, and the row of the sheet that each of its steps came from."""

    book: Book
    sheet: Sheet
    step_rows: Ints

    def blame(self, problem: Problem) -> None:
        """Lists a step's problem among the faults of the sheet's cells."""
        if problem.step is not None:
            row = int(self.step_rows[problem.step])
            self.sheet.blame(row, problem.field or None, problem.code, problem.message)

    def locate(self, problem: Problem) -> Problem:
        """Gives a problem of the book its file, row and column."""
        if problem.step is not None:
            step = problem.step
        elif problem.order is not None:
            step = self.book.steps_of(problem.order)[0]
        else:
            return problem
        place = self.sheet.place(int(self.step_rows[step]), problem.field or None)
        return Problem(problem.code, problem.message, place, field=problem.field)


def read_orders(path: Path, calendar: Calendar) -> OrdersTable:
    """Faulty cells are left in the sheet's `faults`, and their rows out of the book."""
    sheet, cells = read_order_cells(path, calendar)
    cells = _with_defaults(cells, sheet)
    shared = [name for name in cells.columns if name not in (*STEP_COLUMNS, "id", "index", _ORDER)]
    orders = _one_row_per_order(cells, shared, sheet)
    cells = cells.sort(_ORDER, maintain_order=True)
    book = Book(
        ids=orders["id"].to_list(),
        participants=_shared_strings(orders["participant"]),
        nodes=_shared_strings(orders["node"]),
        sells=(orders["side"] == "sell").to_numpy(),
        steps=Steps(
            cells[_ORDER].cast(pl.Int64).to_numpy(writable=True),
            *(_step_column(cells, column.name) for column in fields(Steps)[1:]),
        ),
        terms=_terms(orders),
        shared_names=True,
    )
    return OrdersTable(book, sheet, cells["index"].to_numpy())


def _with_defaults(cells: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    def column(name: str, default: object) -> pl.Expr:
        given = pl.col(name) if name in cells.columns else pl.lit(None, pl.String)
        return given.fill_null(default).alias(name)

    prefix = "row-"
    while "id" in cells.columns and cells["id"].str.starts_with(prefix).any():
        prefix = "_" + prefix
    own_id = prefix + sheet.rows.gather(cells["index"]).cast(pl.String)
    cells = cells.with_columns(
        column("id", pl.lit(own_id)), *(column(*default) for default in _DEFAULTS.items())
    )
    if "min_ratio" in cells.columns:
        # The one column is a block's term, but a step's in any other order.
        whole = pl.col("kind").is_in(["block", "flexible"])
        cells = cells.with_columns(
            pl.when(whole).then("min_ratio").alias(_BLOCK_RATIO),
            pl.when(~whole).then("min_ratio").alias("min_ratio"),
        )
    first_row = pl.col("index").min().over("id")
    return cells.with_columns((first_row.rank("dense") - 1).alias(_ORDER))


def _one_row_per_order(cells: pl.DataFrame, shared: list[str], sheet: Sheet) -> pl.DataFrame:
    """A term may be left out on some of an order's rows, but never differ between them."""
    firsts = ~(pl.col(_ORDER) <= pl.col(_ORDER).cum_max().shift()).fill_null(False)
    orders = cells.filter(firsts).select("id", *shared)
    if len(orders) == len(cells):
        return orders
    for name in shared:
        if cells[name].has_nulls():
            given = cells.select(_ORDER, name).drop_nulls().unique(_ORDER, keep="first")
            orders = orders.with_columns(orders[name].scatter(given[_ORDER], given[name]))
        agreed = orders[name].gather(cells[_ORDER])
        for row in where(cells[name] != agreed):
            sheet.blame(
                cells[row, "index"],
                "min_ratio" if name == _BLOCK_RATIO else name,
                "rows-disagree",
                f"{show(cells[row, name])} differs from {show(agreed[row])} on an earlier row of "
                f"order {show(cells[row, 'id'])}; rows with the same id are one order",
            )
    return orders


def _shared_strings(column: pl.Series) -> list[str]:
    """A million rows hold few distinct names, so each is made once."""
    names = column.unique().sort()
    codes = column.cast(pl.Enum(names)).to_physical().to_numpy()
    return list(np.array(names.to_list(), dtype=object)[codes])


def _step_column(cells: pl.DataFrame, name: str) -> Any:
    about = Step.model_fields[name]
    default = np.nan if about.is_required() or about.default is None else about.default
    dtype = np.int64 if about.annotation is int else np.float64
    if name not in cells.columns:
        return np.full(len(cells), default, dtype=dtype)
    return cells[name].fill_null(default).to_numpy().astype(dtype)


def _terms(orders: pl.DataFrame) -> Mapping[int, Terms]:
    table = orders.rename({_BLOCK_RATIO: "min_ratio"}, strict=False)
    names = [name for name in TERM_COLUMNS if name in table.columns]
    special = pl.any_horizontal(
        pl.col(name).is_not_null() & pl.col(name).ne_missing(getattr(PLAIN, name)) for name in names
    )
    made: dict[tuple[Any, ...], Terms] = {}
    terms = {}
    for row in table.select(names).with_row_index().filter(special).iter_rows():
        if (key := row[1:]) not in made:
            given = zip(names, key, strict=True)
            changed = {n: v for n, v in given if v is not None and v != getattr(PLAIN, n)}
            made[key] = PLAIN.model_copy(update=changed)
        terms[row[0]] = made[key]
    return terms
