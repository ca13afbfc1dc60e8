"""Results as tidy tables: one row per observation, with the time of each period."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import accumulate, chain
from typing import Any, TypeVar, get_args

import numpy as np
import polars as pl
from pydantic import BaseModel

from gatebell.formats.order_cells import TERM_COLUMNS
from gatebell.formats.parsing.fields import choices, members
from gatebell.formats.writing import write_tables
from gatebell.market.auction import Auction
from gatebell.market.book import Book, Ints, Steps
from gatebell.market.money import Statement
from gatebell.market.orders import PLAIN, Terms
from gatebell.market.results import Result
from gatebell.market.table import Table

__all__ = [
    "Tables",
    "auction_tables",
    "orders_table",
    "rows_table",
    "session_tables",
    "statement_tables",
    "write_tables",
]

T = TypeVar("T")
Tables = dict[str, pl.DataFrame]

_ALWAYS_WRITTEN = ("prices", "awards", "flows")
_DTYPES: dict[object, Any] = {
    str: pl.String,
    int: pl.Int64,
    float: pl.Float64,
    bool: pl.Boolean,
    Decimal: pl.Decimal(20, 2),
}


def auction_tables(auction: Auction, result: Result) -> Tables:
    """The orders, and every table that the result holds."""
    tables = session_tables([("", auction, result)])
    unnamed = {name: table.drop("session") for name, table in tables.items()}
    return {"orders": unnamed["orders"], **statement_tables(result.statements)} | unnamed


def session_tables(cleared: Sequence[tuple[str, Auction, Result]]) -> Tables:
    """The same for many auctions, each with its session's id. A table's cost is mostly fixed."""
    ids, auctions, results = zip(*cleared, strict=True)
    books = [auction.orders for auction in auctions]
    accepted = (r.step_mw or [None] * len(b.steps) for b, r in zip(books, results, strict=True))
    reasons = _joined(result.outcomes.column("reason") for result in results)
    orders = _steps(books).with_columns(
        accepted_mw=pl.Series(_joined(accepted), dtype=pl.Float64),
        reason=pl.Series(reasons, dtype=pl.String)[_step_orders(books)],
    )
    tables = {"orders": (orders, [len(book.steps) for book in books])}
    for name, about in Result.model_fields.items():
        parts = [getattr(result, name) for result in results]
        if name == "statements" or not (any(parts) or name in _ALWAYS_WRITTEN):
            continue
        if isinstance(parts[0], Table):
            row = parts[0].row
            columns = {n: _joined(part.column(n) for part in parts) for n in row.model_fields}
            tables[name] = _columns(row, columns), [*map(len, parts)]
        elif isinstance(parts[0], tuple) and issubclass(
            row := get_args(about.annotation)[0], BaseModel
        ):
            tables[name] = _models(row, _joined(parts)), [*map(len, parts)]
    labelled, times = {}, _PeriodTimes(auctions)
    for name, (table, sizes) in tables.items():
        source = np.repeat(np.arange(len(sizes)), sizes)
        table = times.add_to(table, source).insert_column(0, pl.Series("session", ids)[source])
        if name == "prices":
            currencies = pl.Series([auction.rules.currency for auction in auctions])
            table = table.with_columns(currency=currencies[source])
        labelled[name] = table
    return labelled


def statement_tables(statements: Sequence[Statement]) -> Tables:
    """Each participant's total, and a table for each part that a statement holds."""
    model = type(statements[0]) if statements else Statement
    table = _models(model, statements)
    keys = [name for name in ("session", "version", "participant") if name in table.columns]
    parts = _parts("statement", model, list(enumerate(statements)), table[keys])
    return {"statements": table.select(*keys, pl.exclude(keys)), **parts}


def _parts(
    prefix: str, model: type[BaseModel], owned: Sequence[tuple[int, BaseModel]], keys: pl.DataFrame
) -> Tables:
    """Each row comes with the number of its statement, and begins with that one's `keys`."""
    tables = {}
    for name, about in model.model_fields.items():
        if _dtype(about.annotation) is not None:
            continue
        held = [(owner, getattr(row, name) or ()) for owner, row in owned]
        parts = [(o, part) for o, v in held for part in (v if isinstance(v, tuple) else (v,))]
        if parts:
            owners, rows = zip(*parts, strict=True)
            tables[f"{prefix}_{name}"] = keys[list(owners)].hstack(_models(type(rows[0]), rows))
            tables |= _parts(prefix, type(rows[0]), parts, keys)
    return tables


def rows_table(rows: Iterable[BaseModel | Mapping[str, Any]]) -> pl.DataFrame:
    listed = [row.model_dump() if isinstance(row, BaseModel) else row for row in rows]
    return pl.DataFrame(listed, infer_schema_length=None)


def _joined(parts: Iterable[Iterable[T]]) -> list[T]:
    return list(chain.from_iterable(parts))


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
    steps = _steps([auction.orders])
    return _PeriodTimes([auction]).add_to(steps, np.zeros(len(steps), dtype=int))


def _step_orders(books: Sequence[Book]) -> Ints:
    """Each step's order, counted through all the books."""
    firsts = accumulate(map(len, books), initial=0)
    return np.concatenate([b.steps.order + first for b, first in zip(books, firsts, strict=False)])


def _steps(books: Sequence[Book]) -> pl.DataFrame:
    """One row per step, in the columns of an orders table. Unused columns are left out."""
    owners = {
        "id": _joined(book.ids for book in books),
        "participant": _joined(book.participants for book in books),
        "node": _joined(book.nodes for book in books),
    }
    sells = np.concatenate([book.sells for book in books])
    orders = pl.DataFrame(owners, schema=dict.fromkeys(owners, pl.String)).with_columns(
        side=pl.Series(np.where(sells, "sell", "buy"), dtype=pl.String)
    )
    firsts = zip(books, accumulate(map(len, books), initial=0), strict=False)
    special = {first + i: terms for book, first in firsts for i, terms in book.terms.items()}
    for name in TERM_COLUMNS:
        default = getattr(PLAIN, name)
        given = {i: v for i, terms in special.items() if (v := getattr(terms, name)) != default}
        if given or name in ("kind", "product", "min_ratio"):
            values = [given.get(i, default) for i in range(len(orders))]
            dtype = _dtype(Terms.model_fields[name].annotation)
            orders = orders.with_columns(pl.Series(name, values, dtype, strict=False))
    columns = {
        column.name: np.concatenate([getattr(book.steps, column.name) for book in books])
        for column in fields(Steps)[1:]
    }
    steps, orders = pl.DataFrame(columns, nan_to_null=True), orders[_step_orders(books)]
    # One column holds a block's least share and a scalable step's.
    ratio = orders["min_ratio"].fill_null(steps["min_ratio"].set(steps["min_ratio"] == 0, None))
    table = orders[:, :4].hstack(steps.with_columns(ratio)).hstack(orders[:, 4:].drop("min_ratio"))
    unused = [name for name in ("price_end", "min_ratio") if table[name].is_null().all()]
    return table.drop(unused + ([] if columns["mvar"].any() else ["mvar"]))


def _dtype(annotation: Any) -> Any:
    return _DTYPES.get(str if choices(annotation) else next(members(annotation)))


class _PeriodTimes:
    """When each period of some auctions begins, and where each auction's last one ends."""

    def __init__(self, auctions: Sequence[Auction]) -> None:
        edges = [_edges(auction) for auction in auctions]
        self._firsts = np.array([*accumulate(map(len, edges), initial=0)])
        times = pl.Series(_joined(edges), dtype=pl.Datetime("us", "UTC"))
        self._edges = times.dt.convert_time_zone(auctions[0].timezone) if all(edges) else None

    def add_to(self, table: pl.DataFrame, source: Ints) -> pl.DataFrame:
        """`source` is the number of each row's auction."""
        if self._edges is None or "period" not in table.columns:
            return table
        period, at = table["period"], table.columns.index("period") + 1
        first = period.set(period < 1, None) + pl.Series(self._firsts[source] - 1)
        stop = first + (table["span"] if "span" in table.columns else 1)
        times = [self._edges.gather(first).alias("start"), self._edges.gather(stop).alias("end")]
        return pl.DataFrame([*table.get_columns()[:at], *times, *table.get_columns()[at:]])


def _edges(auction: Auction) -> list[datetime]:
    if auction.start is None:
        return []
    lengths = auction.period_lengths or [auction.rules.period_minutes] * auction.periods
    first = auction.start.astimezone(UTC)
    return [first + timedelta(minutes=minutes) for minutes in accumulate(lengths, initial=0)]
