"""Reads a scenario's time series: a `time` column, and one column for each asset or fuel."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from statistics import mode

from pydantic import AliasChoices, ConfigDict, Field

from gatebell.formats.folder import Folder
from gatebell.formats.problems import fold, unknown
from gatebell.formats.tables import Rows
from gatebell.market.assets import CARBON, Asset, Series
from gatebell.market.base import MAX_MW, MAX_PRICE, Frozen
from gatebell.market.errors import Problem
from gatebell.market.metering import Instant

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


class _Row(Frozen):
    model_config = ConfigDict(extra="allow")

    time: Instant = Field(
        validation_alias=AliasChoices("time", "start", "timestamp", "datetime", "date", "day")
    )


def read_series(folder: Folder, assets: Sequence[Asset]) -> tuple[Series, ...]:
    """The tables `load`, `wind` and `solar` are in MW; `fuel` is in currency per MWh of heat."""
    fuels = sorted({CARBON, *(asset.fuel for asset in assets if asset.fuel)})
    ranges: dict[str, dict[str, tuple[float, float]]] = {
        kind: {a.id: (0, MAX_MW if kind == "load" else a.mw) for a in assets if a.kind == kind}
        for kind in ("load", "wind", "solar")
    }
    ranges["fuel"] = dict.fromkeys(fuels, (-MAX_PRICE, MAX_PRICE))
    return tuple(series for kind in ranges for series in _read(folder, kind, ranges[kind]))


def _read(folder: Folder, kind: str, ranges: Mapping[str, tuple[float, float]]) -> Iterator[Series]:
    rows, file = folder.table(kind, _Row), folder.find(kind)
    times = [row.time.astimezone(UTC) for row in rows]
    order = sorted(range(len(rows)), key=times.__getitem__)
    steps = [times[b] - times[a] for a, b in pairwise(order)]
    # A price holds until the next one, over a weekend too. A gap in MW is data gone missing.
    longest = timedelta.max if kind == "fuel" else max(mode(steps or [_HOUR]), _HOUR)
    folder.problems += _check_times(rows, order, times, longest)
    names = {fold(name): name for name in ranges}
    for column in dict.fromkeys(column for row in rows for column in row.model_extra or {}):
        place = f"{file}, column {column}"
        name = column if column in ranges else names.get(fold(column))
        if name is None:
            what = "fuel" if kind == "fuel" else f"{kind} asset"
            message = unknown(what, column, ranges) if ranges else f"there is no {what} in assets"
            folder.problems.append(Problem("unknown-series", message, place))
            continue
        values = {index: (rows[index].model_extra or {}).get(column) for index in order}
        given = {index: value for index, value in values.items() if value is not None}
        wrong = list(_check_values(rows, column, given if kind == "fuel" else values, ranges[name]))
        folder.problems += wrong
        if not wrong:
            lasts = max([_DAY, *steps]) if kind == "fuel" else (steps or [_HOUR])[-1]
            yield Series(
                name=name,
                place=place,
                times=tuple(times[index] for index in given),
                values=tuple(given.values()),
                # The last price of a daily table must also cover a 25-hour day.
                end=times[order[-1]] + lasts + (_HOUR if kind == "fuel" else timedelta()),
            )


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
