"""Results as tidy tables: one row per observation, with the time of each period."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import accumulate
from typing import Any, get_args

import numpy as np
import polars as pl
from pydantic import BaseModel

from gatebell.formats.fields import choices, members
from gatebell.formats.order_cells import TERM_COLUMNS
from gatebell.formats.writing import write_tables
from gatebell.market.auction import Auction
from gatebell.market.book import Book, Steps
from gatebell.market.money import Statement
from gatebell.market.orders import PLAIN, Terms
from gatebell.market.results import Result
from gatebell.market.table import Table

__all__ = [
    "Tables",
    "auction_tables",
    "orders_table",
    "rows_table",
    "stack",
    "statement_tables",
    "write_tables",
]

Tables = dict[str, pl.DataFrame]

_ALWAYS_WRITTEN = ("prices", "awards", "flows")
_DTYPES: dict[object, Any] = {
    str: pl.String,
    int: pl.Int64,
    float: pl.Float64,
    bool: pl.Boolean,
    Decimal: pl.Decimal(20, 2),
}


def auction_tables(auction: Auction, result: Result, session: str | None = None) -> Tables:
    """The orders, and every table that the result holds."""
    book = auction.orders
    orders = _steps(book).with_columns(
        accepted_mw=pl.Series(result.step_mw or [None] * len(book.steps), dtype=pl.Float64),
        reason=pl.Series(result.outcomes.column("reason"), dtype=pl.String)[book.steps.order],
    )
    tables = {"orders": orders, **statement_tables(result.statements)}
    for name, about in Result.model_fields.items():
        rows = getattr(result, name)
        if name in tables or not (rows or name in _ALWAYS_WRITTEN):
            continue
        if isinstance(rows, Table):
            tables[name] = _columns(rows.row, {n: rows.column(n) for n in rows.row.model_fields})
        elif isinstance(rows, tuple) and issubclass(
            row := get_args(about.annotation)[0], BaseModel
        ):
            tables[name] = _models(row, rows)
    tables["prices"] = tables["prices"].with_columns(currency=pl.lit(auction.rules.currency))
    times = _period_times(auction)
    label = [] if session is None else [pl.lit(session).alias("session")]
    return {name: _timed(table, times).select(*label, pl.all()) for name, table in tables.items()}


def statement_tables(statements: Sequence[Statement]) -> Tables:
    """Each participant's total, and a table for each part that a statement holds."""
    model = type(statements[0]) if statements else Statement
    owned = [(statement.participant, statement) for statement in statements]
    return {"statements": _models(model, statements), **_parts("statement", model, owned)}


def _parts(prefix: str, model: type[BaseModel], owned: Sequence[tuple[str, BaseModel]]) -> Tables:
    tables = {}
    for name, about in model.model_fields.items():
        if _dtype(about.annotation) is not None:
            continue
        held = [(owner, getattr(row, name) or ()) for owner, row in owned]
        parts = [(o, part) for o, v in held for part in (v if isinstance(v, tuple) else (v,))]
        if parts:
            owners, rows = zip(*parts, strict=True)
            table = _models(type(rows[0]), rows).insert_column(0, pl.Series("participant", owners))
            tables[f"{prefix}_{name}"] = table
            tables |= _parts(prefix, type(rows[0]), parts)
    return tables


def rows_table(rows: Iterable[BaseModel | Mapping[str, Any]]) -> pl.DataFrame:
    listed = [row.model_dump() if isinstance(row, BaseModel) else row for row in rows]
    return pl.DataFrame(listed, infer_schema_length=None)


def stack(parts: Iterable[Tables]) -> Tables:
    """Joins the tables of many sessions, name by name."""
    named: dict[str, list[pl.DataFrame]] = {}
    for tables in parts:
        for name, table in tables.items():
            named.setdefault(name, []).append(table)
    return {name: pl.concat(tables, how="diagonal_relaxed") for name, tables in named.items()}


def _models(model: type[BaseModel], rows: Sequence[BaseModel]) -> pl.DataFrame:
    return _columns(model, {n: [getattr(row, n) for row in rows] for n in model.model_fields})


def _columns(model: type[BaseModel], columns: Mapping[str, list[Any]]) -> pl.DataFrame:
    """Typed by the model, so that empty and full tables agree. Nested lists are left out."""
    return pl.DataFrame(
        [
            pl.Series(about.alias or name, columns[name], dtype, strict=False)
            for name, about in model.model_fields.items()
            if (dtype := _dtype(about.annotation)) is not None
        ]
    )


def orders_table(auction: Auction) -> pl.DataFrame:
    return _timed(_steps(auction.orders), _period_times(auction))


def _steps(book: Book) -> pl.DataFrame:
    """One row per step, in the columns of an orders table. Unused columns are left out."""
    owners = {"id": book.ids, "participant": book.participants, "node": book.nodes}
    orders = pl.DataFrame(owners, schema=dict.fromkeys(owners, pl.String)).with_columns(
        side=pl.Series(np.where(book.sells, "sell", "buy"), dtype=pl.String)
    )
    for name in TERM_COLUMNS:
        default = getattr(PLAIN, name)
        given = {i: v for i, terms in book.terms.items() if (v := getattr(terms, name)) != default}
        if given or name in ("kind", "product", "min_ratio"):
            values = [given.get(i, default) for i in range(len(book))]
            dtype = _dtype(Terms.model_fields[name].annotation)
            orders = orders.with_columns(pl.Series(name, values, dtype, strict=False))
    columns = {column.name: getattr(book.steps, column.name) for column in fields(Steps)[1:]}
    steps, orders = pl.DataFrame(columns, nan_to_null=True), orders[book.steps.order]
    # One column holds a block's least share and a scalable step's.
    ratio = orders["min_ratio"].fill_null(steps["min_ratio"].set(steps["min_ratio"] == 0, None))
    table = orders[:, :4].hstack(steps.with_columns(ratio)).hstack(orders[:, 4:].drop("min_ratio"))
    unused = [name for name in ("price_end", "min_ratio") if table[name].is_null().all()]
    return table.drop(unused + ([] if book.steps.mvar.any() else ["mvar"]))


def _dtype(annotation: Any) -> Any:
    return _DTYPES.get(str if choices(annotation) else next(members(annotation)))


def _period_times(auction: Auction) -> pl.Series | None:
    """When each period begins, and the last one ends."""
    if auction.start is None:
        return None
    lengths = auction.period_lengths or [auction.rules.period_minutes] * auction.periods
    first: datetime = auction.start.astimezone(UTC)
    edges = [first + timedelta(minutes=minutes) for minutes in accumulate(lengths, initial=0)]
    return pl.Series(edges).dt.convert_time_zone(auction.timezone)


def _timed(table: pl.DataFrame, edges: pl.Series | None) -> pl.DataFrame:
    if edges is None or "period" not in table.columns:
        return table
    period, at = table["period"], table.columns.index("period")
    period = period.set(period < 1, None)
    last = period + table["span"] - 1 if "span" in table.columns else period
    times = [edges.gather(period - 1).alias("start"), edges.gather(last).alias("end")]
    return pl.DataFrame([*table.get_columns()[: at + 1], *times, *table.get_columns()[at + 1 :]])
