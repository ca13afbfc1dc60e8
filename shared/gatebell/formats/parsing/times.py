"""Dates and times as people write them."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import groupby
from zoneinfo import ZoneInfo, available_timezones

from gatebell.formats.parsing.problems import fold, show, suggest

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(?:T|,?\s+)(?P<hour>\d{1,2})(?P<run>[AB])?:(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<offset>Z|UTC|GMT|CES?T|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])\s?(\d\d?)\2\s?(\d{4}|\d\d)\b")
_NAMED_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2}


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {fold(zone): zone for zone in available_timezones()}
        if fold(name) in zones:
            return ZoneInfo(zones[fold(name)])
        raise ValueError(f"unknown time zone {show(name)}{suggest(name, zones.values())}") from None


def day_bounds(day: date, zone: tzinfo) -> tuple[datetime, datetime]:
    """The instants at which a local day begins and ends."""
    start, end = (datetime.combine(day + timedelta(n), time(), zone) for n in (0, 1))
    return start.astimezone(UTC), end.astimezone(UTC)


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates are day/month or month/day, if any of them tells."""
    found = [match for cell in cells if (match := _YEAR_LAST.match(cell))]
    day_first, month_first = (any(int(match[i]) > 12 for match in found) for i in (1, 3))
    return day_first if day_first != month_first else None


def parse_day(text: str, day_first: bool | None = None) -> date:
    """Raises ValueError with the cause."""
    bare = re.sub(r"(T|\s+)0?0:00(:00)?$", "", text.strip())
    parts = _day_parts(bare, day_first)
    try:
        if parts and 1900 <= parts[0] <= 2200:
            return date(*parts)
    except ValueError:
        pass
    raise ValueError(f"{show(text)} is not a date; write it like 2025-04-30")


def _day_parts(text: str, day_first: bool | None) -> tuple[int, int, int] | None:
    if (match := _YEAR_FIRST.fullmatch(text)) and len(text) >= 8:
        return int(match[1]), int(match[3]), int(match[4])
    if match := _YEAR_LAST.fullmatch(text):
        a, b, year = int(match[1]), int(match[3]), int(match[4])
        year += 2000 * (year < 100)
        if match[2] == "." or a > 12 or a == b:
            day_first = True
        elif b > 12:
            day_first = False
        elif day_first is None:
            raise ValueError(
                f"{show(text)} is ambiguous, as the day or the month may come first; "
                f"write the date {year}-{b:02}-{a:02} or {year}-{a:02}-{b:02}"
            )
        return (year, b, a) if day_first else (year, a, b)
    words = [word[:3] for word in re.findall("[a-z]+", text.lower()) if word[:3] in _MONTHS]
    numbers = sorted(re.findall(r"\d{1,5}", text), key=lambda digits: len(digits) == 4)
    if len(words) == 1 and len(numbers) == 2:
        year = int(numbers[1]) + 2000 * (len(numbers[1]) == 2)
        return year, _MONTHS.index(words[0]) + 1, int(numbers[0])
    return None


def parse_instants(cells: Sequence[str], zone: tzinfo) -> list[datetime | ValueError]:
    """A column of times as UTC instants, with the cause in place of each that is faulty."""
    distinct = set(cells)
    day_first = day_comes_first(distinct)
    meanings: dict[str, list[datetime] | ValueError] = {}
    for cell in distinct:
        try:
            meanings[cell] = _meanings(cell, zone, day_first)
        except ValueError as error:
            meanings[cell] = error
    column = [meanings[cell] for cell in cells]
    instants: list[datetime | ValueError] = []
    for doubtful, rows in groupby(column, lambda one: isinstance(one, list) and len(one) > 1):
        run, start = list(rows), len(instants)
        if not doubtful:
            instants += [one[0] if isinstance(one, list) else one for one in run]
        elif ordered := _in_clock_order(run, instants[-2:]):
            instants += ordered
        else:
            instants += [_happens_twice(cell, zone) for cell in cells[start : start + len(run)]]
    return instants


def _in_clock_order(
    run: Sequence[list[datetime] | ValueError], before: Sequence[datetime | ValueError]
) -> list[datetime] | None:
    """A series with one row per time passes twice through the hour that clocks repeat."""
    half = len(run) // 2
    if not before or run[:half] != run[half:]:
        return None
    instants = [both[i >= half] for i, both in enumerate(run) if isinstance(both, list)]
    series = [instant for instant in before if isinstance(instant, datetime)] + instants
    return instants if series == sorted(set(series)) else None


def _happens_twice(cell: str, zone: tzinfo) -> ValueError:
    return ValueError(
        f"{show(cell)} is ambiguous, as it happens twice in {zone} when clocks go back; "
        "add its offset from UTC, or write the hour like 2A:00 and 2B:00"
    )


def _meanings(text: str, zone: tzinfo, day_first: bool | None) -> list[datetime]:
    clock = _CLOCK.search(text[:100])
    if clock is None:
        return [day_bounds(parse_day(text, day_first), zone)[0]]
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
    if max(minute, second) > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(f"{show(text)} is not a time of day")
    local = datetime.combine(parse_day(text[: clock.start()], day_first), time())
    local += timedelta(hours=hour, minutes=minute, seconds=second)
    if clock["offset"]:
        return [local.replace(tzinfo=_offset(clock["offset"].upper())).astimezone(UTC)]
    first, second_time = (local.replace(tzinfo=zone, fold=n).astimezone(UTC) for n in (0, 1))
    if first > second_time:
        raise ValueError(f"{show(text)} does not exist in {zone}: clocks skip it")
    if clock["run"]:
        return [first if clock["run"].upper() == "A" else second_time]
    return sorted({first, second_time})


def _offset(text: str) -> tzinfo:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size)
    return timezone(timedelta(hours=_NAMED_OFFSETS[text]))
