"""Reads a scenario's time series: a `time` column, and one column for each asset or fuel."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from pydantic import AliasChoices, ConfigDict, Field

from gatebell.formats.parsing.folder import Folder
from gatebell.formats.parsing.problems import fold, unknown
from gatebell.formats.parsing.tables import Rows
from gatebell.market.assets import CARBON, Asset, Series
from gatebell.market.base import MAX_MW, MAX_PRICE, Frozen
from gatebell.market.errors import Problem
from gatebell.market.metering import Instant

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_SHARE = "_share"
_LEAST_CHECKED_MW = 50


class _Row(Frozen):
    model_config = ConfigDict(extra="allow")

    time: Instant = Field(
        validation_alias=AliasChoices("time", "start", "timestamp", "datetime", "date", "day")
    )


class _Column(NamedTuple):
    """The range of a column's values, and what each is multiplied by for each series."""

    least: float
    most: float
    factors: dict[str, float]


def read_series(folder: Folder, assets: Sequence[Asset]) -> tuple[Series, ...]:
    """The tables `load`, `wind` and `solar` are in MW; `fuel` is in currency per MWh of heat."""
    columns = {
        kind: _asset_columns(kind, [asset for asset in assets if asset.kind == kind])
        for kind in ("load", "wind", "solar")
    }
    fuels = sorted({CARBON, *(asset.fuel for asset in assets if asset.fuel)})
    columns["fuel"] = {fuel: _Column(-MAX_PRICE, MAX_PRICE, {fuel: 1}) for fuel in fuels}
    return tuple(series for kind in columns for series in _read(folder, kind, columns[kind]))


def _asset_columns(kind: str, assets: Sequence[Asset]) -> dict[str, _Column]:
    """A column is for one asset, a node's or all. Several assets share it by their size."""
    groups = {kind: assets} if assets else {}
    groups |= {a.node: [other for other in assets if other.node == a.node] for a in assets}
    groups |= {asset.id: [asset] for asset in assets}
    columns = {}
    for name, group in groups.items():
        total = sum(asset.mw for asset in group)
        parts = {asset.id: asset.mw / total for asset in group}
        columns[name] = _Column(0, MAX_MW if kind == "load" else total, parts)
        sizes = {asset.id: asset.mw for asset in group}
        columns.setdefault(name + _SHARE, _Column(0, 10 if kind == "load" else 1, sizes))
    return columns


def _read(folder: Folder, kind: str, columns: Mapping[str, _Column]) -> Iterator[Series]:
    rows, file = folder.table(kind, _Row), folder.find(kind)
    times = [row.time.astimezone(UTC) for row in rows]
    order = sorted(range(len(rows)), key=times.__getitem__)
    steps = [times[b] - times[a] for a, b in pairwise(order)]
    # A price holds until the next one, over a weekend too. A gap in MW is data gone missing.
    longest = timedelta.max if kind == "fuel" else max(mode(steps or [_HOUR]), _HOUR)
    folder.problems += _check_times(rows, order, times, longest)
    # The last price of a daily table must also cover a 25-hour day.
    lasts = max([_DAY, *steps]) + _HOUR if kind == "fuel" else (steps or [_HOUR])[-1]
    names, filled = {fold(name): name for name in columns}, set[str]()
    headings = dict.fromkeys(heading for row in rows for heading in row.model_extra or {})
    if file and not headings and not folder.problems:
        message = "needs rows with a time and at least one column of values"
        folder.problems.append(Problem("empty-series", message, str(file)))
    for heading in headings:
        place = f"{file}, column {heading}"
        name = heading if heading in columns else names.get(fold(heading), "")
        values = {index: (rows[index].model_extra or {}).get(heading) for index in order}
        given = {index: value for index, value in values.items() if value is not None}
        if fault := _column_fault(kind, name or heading, columns, filled, given.values()):
            folder.problems.append(Problem("bad-series", fault, place))
            continue
        column = columns[name]
        filled.update(column.factors)
        wrong = list(_check_values(rows, heading, given if kind == "fuel" else values, column[:2]))
        folder.problems += wrong
        for series, factor in () if wrong else column.factors.items():
            yield Series(
                name=series,
                place=place,
                times=tuple(times[index] for index in given),
                values=tuple(value * factor for value in given.values()),
                end=times[order[-1]] + lasts,
            )


def _column_fault(
    kind: str, name: str, columns: Mapping[str, _Column], filled: set[str], values: Iterable[float]
) -> str | None:
    if name not in columns:
        what = "fuel" if kind == "fuel" else f"{kind} asset"
        known = [known for known in columns if not known.endswith(_SHARE)]
        return unknown(what, name, known) if known else f"there is no {what} in assets"
    if twice := sorted(filled.intersection(columns[name].factors)):
        return f"an earlier column gives {twice[0]!r} too"
    in_mw = kind in ("wind", "solar") and columns[name].most > _LEAST_CHECKED_MW
    if in_mw and 0 < max(values, default=0) <= 1:
        return f"is in MW, but never above 1; call it {name}{_SHARE} if it is a share of capacity"
    return None


def _check_times(
    rows: Rows[_Row], order: list[int], times: list[datetime], longest: timedelta
) -> Iterator[Problem]:
    for earlier, later in pairwise(order):
        step, time = times[later] - times[earlier], rows[later].time.isoformat()
        if not step:
            yield Problem("repeated-time", f"{time} has two rows", rows.place(later, "time"))
        elif step > longest and not (longest == _DAY and step == _DAY + _HOUR):
            message = f"rows are missing between {rows[earlier].time.isoformat()} and {time}"
            yield Problem("missing-time", message, rows.place(later, "time"))


def _check_values(
    rows: Rows[_Row], column: str, values: Mapping[int, float | None], bounds: tuple[float, float]
) -> Iterator[Problem]:
    least, most = bounds
    for index, value in values.items():
        if value is None:
            yield Problem("bad-value", "a value is required", rows.place(index, column))
        elif not least <= value <= most:
            message = f"{value:g} is not between {least:g} and {most:g}"
            yield Problem("bad-value", message, rows.place(index, column))
