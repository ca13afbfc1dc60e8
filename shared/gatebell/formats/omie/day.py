"""A day of OMIE's day-ahead market, from its files as downloaded."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Literal

from pydantic import Field

from gatebell.formats.auction import AuctionSettings
from gatebell.formats.omie.curves import read_curves
from gatebell.formats.omie.offers import offer_orders, read_offers
from gatebell.formats.omie.text import (
    PORTUGAL,
    SPAIN,
    TIMEZONE,
    check_width,
    period_minutes,
    period_number,
    price_scale,
    read_cells,
    spanish_day,
    spanish_number,
)
from gatebell.formats.overrides import Overrides, with_overrides
from gatebell.formats.parsing.folder import Folder, list_files
from gatebell.formats.parsing.problems import fault, refuse
from gatebell.formats.parsing.text import read_head
from gatebell.market.auction import Auction
from gatebell.market.base import Frozen, Name
from gatebell.market.book import Book
from gatebell.market.checks.auction import check_auction
from gatebell.market.grid import Grid, Link
from gatebell.market.orders import Order, Step

_DATED = re.compile(r"(cab|det|capacidad_inter_pbc)_(\d{8})(?:\.(\d+))?(?:\.txt)?", re.I)
_PORTUGAL_BORDER, _FRANCE_BORDER = "2", "3"
_HAIR_MW = 0.01
_LOWER_FLOOR_SINCE = date(2026, 5, 29)

Placed = list[tuple[Order, str]]


class _UnitZone(Frozen):
    unit: Name = Field(alias="id_unidad")
    zone: Literal["ES", "PT"] = Field(alias="cat_bidding_zone")


def is_omie(path: Path) -> bool:
    files = list_files(path) if path.is_dir() else [path]
    return any(_DATED.fullmatch(file.name) or _is_curves(file) for file in files)


def _is_curves(path: Path) -> bool:
    return "Ofertada (O)/Casada (C)" in read_head(path)[:600]


def read_omie(path: Path, rules: Overrides) -> Auction:
    """`path` is the folder, or one of its files. Published prices are never read."""
    files = list_files(path) if path.is_dir() else [path]
    if not any(_DATED.fullmatch(file.name) for file in files):
        return _from_curves([file for file in files if _is_curves(file)], rules, path)
    folder = Folder(path if path.is_dir() else path.parent)
    day, named = _files_of_day(path, folder.path, rules)
    for kind in ("cab", "det"):
        if kind not in named:
            raise fault("missing-file", f"{kind.upper()}_{day:%Y%m%d}.1 is missing", folder.path)
    offers = read_offers(named["cab"], named["det"])
    steps = [step for offer in offers for step in offer["steps"]]
    if price_scale(day, max((step["price"] for step in steps), default=0)) != 1:
        raise fault("unsupported", "offers priced in cent/kWh are not read", named["det"])
    capacities = named.get("capacidad_inter_pbc")
    last = int(max((step["period"] for step in steps), default=1))
    settings = _settings(day, last, "zonal" if capacities else "none", rules, path)
    periods = settings.count_periods(path) or last
    zones = {row.unit: row.zone for row in folder.table("participants_bidding_zones", _UnitZone)}
    folder.finish()
    orders = offer_orders(offers, periods, settings.period_minutes, zones)
    if capacities is None:
        logging.getLogger(__name__).warning(
            "note: with no capacidad_inter_pbc file, Spain and Portugal clear as one market "
            "and nothing is traded with France"
        )
        return _auction(orders, [], settings, periods)
    links, french = _read_borders(capacities, day, periods)
    return _auction(orders + french, links, settings, periods)


def _files_of_day(path: Path, folder: Path, rules: Overrides) -> tuple[date, dict[str, Path]]:
    """The newest version of each file of the one day that is meant."""
    found = [(m, file) for file in list_files(folder) if (m := _DATED.fullmatch(file.name))]
    days: dict[date, dict[str, Path]] = {}
    for match, file in sorted(found, key=lambda pair: int(pair[0][3] or 0)):
        days.setdefault(spanish_day(match[2], str(file)), {})[match[1].lower()] = file
    if own := _DATED.fullmatch(path.name) if path.is_file() else None:
        day = spanish_day(own[2], str(path))
        return day, days[day] | {own[1].lower(): path}
    asked = with_overrides({}, rules, AuctionSettings, path).day
    if asked not in days and (asked or len(days) > 1):
        message = f"it holds the days {min(days)} to {max(days)}; choose one with --rule day=DATE"
        raise fault("ambiguous-day", message, folder)
    day = asked or next(iter(days))
    return day, days[day]


def _settings(day: date, last: int, network: str, rules: Overrides, path: Path) -> AuctionSettings:
    given = {
        "day": day,
        "timezone": TIMEZONE,
        "period_minutes": period_minutes(last),
        "network": network,
        "price_floor": -600 if day >= _LOWER_FLOOR_SINCE else -500,
    }
    return with_overrides(given, rules, AuctionSettings, path)


def _read_borders(path: Path, day: date, periods: int) -> tuple[list[Link], Placed]:
    """The link to Portugal, and the published French flow as price-taking orders.

    France's own book is not in OMIE's files. Morocco and Andorra bid in Spain's.
    """
    links: dict[int, Link] = {}
    steps: dict[str, list[Step]] = {"buy": [], "sell": []}
    for place, cells in read_cells(path):
        if len(cells) > 2 and cells[2] not in (_PORTUGAL_BORDER, _FRANCE_BORDER):
            continue
        check_width(cells, 8, place)
        if spanish_day(cells[1], place) != day:
            raise fault("bad-value", f"the row is for {cells[1]}, not for {day}", place)
        period = period_number(cells[0], place)
        least, imported, _, most, exported = (spanish_number(cell, place) for cell in cells[3:8])
        if cells[2] == _PORTUGAL_BORDER:
            link = {"from": SPAIN, "to": PORTUGAL, "min_mw": -abs(least), "max_mw": abs(most)}
            links[period] = Link.model_validate(link | {"period": period})
        else:
            flow = abs(exported) - abs(imported)
            for side, step in _french_steps(period, flow, -abs(least) < flow < abs(most)):
                steps[side].append(step)
    if odd := links.keys() ^ set(range(1, periods + 1)):
        message = f"the rows for Portugal do not fit the day's {periods} periods: see {min(odd)}"
        raise fault("unknown-period", message, path)
    french = [_order(f"france-{side}", "france", SPAIN, side, s) for side, s in steps.items() if s]
    return list(links.values()), [(order, str(path)) for order in french]


def _french_steps(period: int, export_mw: float, has_room: bool) -> Iterator[tuple[str, Step]]:
    """While the border has room the price is France's, which a fixed flow leaves in a range.

    A hair of flow either way at a price of zero, well within the file's rounding, selects the
    end of that range nearest zero. That is a step's price, as the middle never is.
    """
    if export_mw:
        yield "buy" if export_mw > 0 else "sell", Step(period=period, mw=abs(export_mw), price=None)
    if has_room:
        for side in ("buy", "sell"):
            yield side, Step(period=period, mw=_HAIR_MW, price=0)


def _from_curves(files: Sequence[Path], rules: Overrides, path: Path) -> Auction:
    read = [read_curves(file) for file in files]
    hours = [key for _, rows in read for key in {(zone, period) for zone, _, period, *_ in rows}]
    if len({day for day, _ in read}) > 1 or len(hours) > len(set(hours)):
        raise fault(
            "ambiguous-day", "the curve files overlap or are of several days; name one", path
        )
    orders: Placed = []
    rows = sorted(row for _, rows in read for row in rows)
    for (zone, side), curve in groupby(rows, key=lambda row: row[:2]):
        name = f"{zone}-{'supply' if side == 'sell' else 'demand'}"
        steps = [{"period": period, "mw": mw, "price": price} for *_, period, mw, price in curve]
        orders.append((_order(name, name, zone, side, steps), str(path)))
    last = max(period for _, period in hours)
    settings = _settings(read[0][0], last, "zonal", rules, path)
    return _auction(orders, [], settings, settings.count_periods(path) or last)


def _order(name: str, participant: str, node: str, side: str, steps: Iterable[object]) -> Order:
    owner = {"id": name, "participant": participant, "node": node, "side": side}
    return Order.model_validate(owner | {"steps": steps})


def _auction(orders: Placed, links: list[Link], settings: AuctionSettings, periods: int) -> Auction:
    auction = Auction(
        orders=Book.from_orders(order for order, _ in orders),
        periods=periods,
        rules=settings.rules,
        start=settings.calendar.start,
        timezone=settings.timezone,
        grid=Grid(links=tuple(links)),
    )
    refuse(
        problem if problem.order is None else replace(problem, place=orders[problem.order][1])
        for problem in check_auction(auction)
    )
    return auction
