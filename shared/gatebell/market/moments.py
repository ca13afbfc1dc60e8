"""The times of a design file: "D-1 12:00" on the local clock, or "start-25min" from delivery."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator

MAX_DAYS_APART = 60

_ON_THE_CLOCK = re.compile(r"D ?([+-] ?\d{1,3})? +(\d{1,2}):([0-5]\d)", re.IGNORECASE)
_RELATIVE = re.compile(r"(start|end|closes) ?(?:([+-] ?\d{1,6}) ?min)?", re.IGNORECASE)


def _parse(moment: str) -> tuple[str, int]:
    """What a moment counts from, and how many minutes."""
    if found := _ON_THE_CLOCK.fullmatch(moment):
        days, hour, minute = (int(part.replace(" ", "")) for part in found.groups("0"))
        if (hour, minute) <= (24, 0):
            return "D", days * 1440 + hour * 60 + minute
    elif found := _RELATIVE.fullmatch(moment):
        return found[1].lower(), int((found[2] or "0").replace(" ", ""))
    raise ValueError('write a time as "D-1 12:00", "start-25min", "end+60min" or "closes+20min"')


def _check(moment: str) -> str:
    moment = moment.strip()
    if abs(_parse(moment)[1]) > MAX_DAYS_APART * 1440:
        raise ValueError(f"a time must lie within {MAX_DAYS_APART} days of delivery")
    return moment


Moment = Annotated[str, AfterValidator(_check)]


def anchor(moment: str) -> str:
    """`D`, `start`, `end` or `closes`."""
    return _parse(moment)[0]


def on_the_clock(day: date, minutes: int, zone: ZoneInfo) -> datetime:
    """When local clocks read midnight plus `minutes`.

    A time that the clocks skip falls an hour later; one that they repeat is the first.
    """
    local = datetime.combine(day, time(), zone) + timedelta(minutes=minutes)
    return local.astimezone(UTC)


def resolve(moment: str, day: date, zone: ZoneInfo, anchors: Mapping[str, datetime]) -> datetime:
    origin, minutes = _parse(moment)
    if origin == "D":
        return on_the_clock(day, minutes, zone)
    return anchors[origin] + timedelta(minutes=minutes)
