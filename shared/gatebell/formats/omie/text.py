"""What OMIE's files share: their text, numbers, days and periods."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from gatebell.formats.parsing.problems import fault, show
from gatebell.formats.parsing.text import MB, read_text
from gatebell.formats.parsing.times import parse_day

TIMEZONE = "Europe/Madrid"
SPAIN, PORTUGAL = "ES", "PT"
MAX_OMIE_BYTES = 100 * MB

_NUMBER = re.compile(r"-?(\d{1,9}|[1-9]\d{0,2}(\.\d{3}){1,2})(,\d+)?")


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    for number, line in enumerate(read_text(path, MAX_OMIE_BYTES).split("\n"), 1):
        if line.strip(" ;*\t"):
            yield number, line


def read_cells(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Each row of a semicolon file, with its place."""
    for number, line in read_lines(path):
        yield f"{path}, row {number}", [cell.strip() for cell in line.rstrip("; \t").split(";")]


def spanish_number(cell: str, place: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise fault("not-a-number", f"{show(cell)} is not a number like 1.234,5", place)
    return float(cell.replace(".", "").replace(",", "."))


def spanish_day(cell: str, place: str) -> date:
    try:
        return parse_day(cell, day_first=True)
    except ValueError as error:
        raise fault("bad-value", str(error), place) from None


def period_number(cell: str, place: str) -> int:
    """`7` is the seventh period, and `H2Q3` is too."""
    if quarter := re.fullmatch(r"H(\d\d?)Q([1-4])", cell):
        return (int(quarter[1]) - 1) * 4 + int(quarter[2])
    if not re.fullmatch(r"[1-9]\d{0,2}", cell):
        raise fault("bad-value", f"{show(cell)} is not a period", place)
    return int(cell)


def period_minutes(last_period: int) -> int:
    """The files do not state it, but a day has at most 25 hours."""
    return 15 if last_period > 25 else 60


def price_scale(day: date, dearest: float) -> float:
    """Until 2010 prices were in cent/kWh, and at most 18.03."""
    return 10 if day.year <= 2010 and dearest <= 18.03 else 1


def check_width(cells: list[str], width: int, place: str) -> None:
    if len(cells) < width:
        raise fault("bad-row", f"the row has {len(cells)} cells, and needs {width}", place)
