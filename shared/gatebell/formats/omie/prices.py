"""OMIE's published prices."""

import re
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from gatebell.formats.omie.text import (
    PORTUGAL,
    SPAIN,
    TIMEZONE,
    check_width,
    period_minutes,
    period_number,
    read_cells,
    read_lines,
    spanish_day,
    spanish_number,
)
from gatebell.formats.parsing.problems import fault, show
from gatebell.formats.parsing.times import day_bounds
from gatebell.formats.published import PublishedPrice

Prices = dict[tuple[date, str, int], float]  # by day, zone and period


def is_omie_prices(head: str) -> bool:
    return bool(re.search(r"MARGINALPDBC|Precio del mercado diario|DATE,CONCEPT", head[:300], re.I))


def read_omie_prices(path: Path) -> list[PublishedPrice]:
    """A `marginalpdbc` file, a daily price report, or the table that OMIEData makes of those."""
    first = next(read_lines(path), (0, ""))[1].upper()
    read = _marginal if "MARGINALPDBC" in first else _summary if "CONCEPT" in first else _report
    prices = read(path) if first else {}
    if not prices:
        raise fault("empty-file", "the file holds no prices", path)
    last: dict[date, int] = {}
    for day, _, period in prices:
        last[day] = max(period, last.get(day, 0))
    rows = []
    for (day, zone, period), price in sorted(prices.items()):
        length = timedelta(minutes=period_minutes(last[day]))
        start, end = day_bounds(day, ZoneInfo(TIMEZONE))
        if (begins := start + length * (period - 1)) >= end:
            raise fault("unknown-period", f"{day} has no period {period}", path)
        rows.append(
            PublishedPrice(node=zone, period=period, start=begins, end=begins + length, price=price)
        )
    return rows


def _marginal(path: Path) -> Prices:
    prices = {}
    for place, cells in list(read_cells(path))[1:]:
        check_width(cells, 6, place)
        day, period = spanish_day("-".join(cells[:3]), place), period_number(cells[3], place)
        prices[day, PORTUGAL, period] = _plain_number(cells[4], place)
        prices[day, SPAIN, period] = _plain_number(cells[5], place)
    return prices


def _report(path: Path) -> Prices:
    (place, title), *rows = read_cells(path)
    check_width(title, 4, place)
    day, prices = spanish_day(title[3], place), {}
    for place, (label, *cells) in rows:
        if not label.startswith("Precio marginal"):
            continue
        scale = 10 if "cent/kwh" in label.lower() else 1
        for period, cell in enumerate(cells, 1):
            price = round(spanish_number(cell, place) * scale, 6)
            prices[day, PORTUGAL if "portugu" in label else SPAIN, period] = price
    return prices


def _summary(path: Path) -> Prices:
    prices, zones = {}, {"PRICE_SP": SPAIN, "PRICE_PT": PORTUGAL}
    for number, line in read_lines(path):
        place, cells = f"{path}, row {number}", line.rstrip(", ").split(",")
        check_width(cells, 2, place)
        if zone := zones.get(cells[1]):
            for period, cell in enumerate(cells[2:], 1):
                prices[spanish_day(cells[0], place), zone, period] = _plain_number(cell, place)
    return prices


def _plain_number(cell: str, place: str) -> float:
    if not re.fullmatch(r"-?\d{1,6}([.,]\d+)?", cell):
        raise fault("not-a-number", f"{show(cell)} is not a number", place)
    return float(cell.replace(",", "."))
