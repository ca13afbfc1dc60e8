"""Reads an auction folder, or a bare orders table."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from unicodedata import normalize
from zoneinfo import ZoneInfo

from gatebell.formats.contracts import read_contracts
from gatebell.formats.grid import check_nodes, read_grid
from gatebell.formats.order_cells import Calendar
from gatebell.formats.orders import OrdersTable, read_orders
from gatebell.formats.overrides import Overrides, with_overrides
from gatebell.formats.parsing.folder import Folder
from gatebell.formats.parsing.problems import fault, refuse, show, suggest
from gatebell.formats.parsing.settings import load_toml
from gatebell.formats.parsing.times import day_bounds
from gatebell.formats.reserves import on_clock, read_reserves
from gatebell.formats.resources import read_resource_terms
from gatebell.market.auction import Auction
from gatebell.market.base import MAX_PERIODS
from gatebell.market.checks.auction import check_auction
from gatebell.market.errors import InputError, Problem
from gatebell.market.grid import Grid
from gatebell.market.rules import Rules

_NEIGHBOURS = ("auction.toml", "links.csv", "links.xlsx")


class AuctionSettings(Rules):
    """The keys of `auction.toml`."""

    day: date | None = None
    timezone: str = "UTC"

    @property
    def rules(self) -> Rules:
        given = self.model_fields_set & Rules.model_fields.keys()
        return Rules.model_validate({name: getattr(self, name) for name in given})

    @property
    def calendar(self) -> Calendar:
        zone = ZoneInfo(self.timezone)
        start = day_bounds(self.day, zone)[0] if self.day else None
        return Calendar(start, self.period_minutes, zone)

    def count_periods(self, place: Path) -> int | None:
        if self.day is None:
            return None
        start, end = day_bounds(self.day, ZoneInfo(self.timezone))
        periods, rest = divmod(end - start, timedelta(minutes=self.period_minutes))
        if rest:
            message = f"period_minutes {self.period_minutes} does not divide the day {self.day}"
            raise fault("bad-value", message, place)
        return periods


def read_orders_file(path: Path, rules: Overrides) -> Auction:
    if path.stem == "orders" and any((path.parent / name).exists() for name in _NEIGHBOURS):
        logging.getLogger(__name__).warning(
            "note: only %s is read; name its folder to read the files beside it too", path.name
        )
    settings = with_overrides({}, rules, AuctionSettings, path)
    table = read_orders(path, settings.calendar)
    if table.sheet.faults:
        _blame_steps(table, settings, path)
    refuse(table.sheet.problems() + list(_check_spellings(table, Grid())))
    auction = _assembled(table, settings, path, last_period=0)
    refuse(map(table.locate, check_auction(auction)))
    return auction


def read_auction_folder(path: Path, rules: Overrides) -> Auction:
    folder = Folder(path)
    file = folder.find("auction", (".toml",))
    given, settings = {}, None
    with folder.gather():
        given = load_toml(file) if file else {}
        settings = with_overrides(given, rules, AuctionSettings, file or path)
        folder.timezone = settings.timezone
    table = None
    if orders := folder.find("orders", required=True):
        with folder.gather():
            table = read_orders(orders, settings.calendar if settings else Calendar())
    parts: dict[str, Any] = {"grid": Grid(), "resources": {}}
    for name, read in _PARTS.items():
        with folder.gather():
            parts[name] = read(folder)
    resources = parts.pop("resources")
    if table and not table.sheet.faults:
        folder.problems += _check_spellings(table, parts["grid"])
        if not folder.problems:
            folder.problems += list(check_nodes(folder, parts["grid"], table.book.nodes))
        with folder.gather():
            table = _with_resources(table, resources, folder)
    _add_late_faults(folder, table, settings)
    folder.finish()
    assert table is not None and settings is not None
    if "network" not in settings.model_fields_set:
        natural = {"network": parts["grid"].natural_network}
        settings = with_overrides(natural | given, rules, AuctionSettings, file or path)
    auction = _assembled(table, settings, path, folder.last_period, **parts)
    refuse(table.locate(folder.locate(problem)) for problem in check_auction(auction))
    return auction


_PARTS = {
    "grid": read_grid,
    "contracts": read_contracts,
    "reserves": read_reserves,
    "resources": read_resource_terms,
}


def _add_late_faults(
    folder: Folder, table: OrdersTable | None, settings: AuctionSettings | None
) -> None:
    if settings and (periods := settings.count_periods(folder.path)):
        folder.problems += (
            Problem("unknown-period", f"period {period} is past the day's {periods}", place())
            for period, place in folder.cells("period")
            if period > periods
        )
    if table and (folder.problems or table.sheet.faults):
        if settings:
            _blame_steps(table, settings, folder.path)
        # Faulty settings leave times without a day, which is no fault of the orders.
        folder.problems += (p for p in table.sheet.problems() if settings or p.code != "no-day")


def _blame_steps(table: OrdersTable, settings: AuctionSettings, path: Path) -> None:
    """What the rules say of the sound rows, so that all of a file's faults come at once."""
    for problem in check_auction(_assembled(table, settings, path, last_period=0)):
        if problem.field in ("price", "period"):
            table.blame(problem)


def _assembled(
    table: OrdersTable, settings: AuctionSettings, path: Path, last_period: int, **parts: Any
) -> Auction:
    steps = table.book.steps
    named = int((steps.period + steps.span - 1).max(initial=max(last_period, 1)))
    auction = Auction(
        orders=table.book,
        periods=settings.count_periods(path) or min(named, MAX_PERIODS),
        rules=settings.rules,
        start=settings.calendar.start,
        timezone=settings.timezone,
        **parts,
    )
    return on_clock(auction)


def _with_resources(
    table: OrdersTable, resources: Mapping[str, Mapping[str, Any]], folder: Folder
) -> OrdersTable:
    if not resources:
        return table
    book, problems = table.book, []
    positions = {name: position for position, name in enumerate(book.ids)}
    terms = dict(book.terms)
    for name, given in resources.items():
        if name in positions:
            terms[positions[name]] = book.terms_of(positions[name]).model_copy(update=given)
        else:
            message = f"no order has the id {show(name)}{suggest(name, book.ids[:1000])}"
            places = [place() for value, place in folder.cells("id") if value == name]
            problems.append(Problem("unknown-order", message, places[-1]))
    if problems:
        raise InputError(problems)
    return replace(table, book=replace(book, terms=terms))


def _check_spellings(table: OrdersTable, grid: Grid) -> Iterator[Problem]:
    """`North` beside `NORTH` would clear as two nodes, each with a wrong price."""
    nodes = table.book.nodes
    first: dict[str, str] = {}
    for node in (*sorted(grid.nodes), *dict.fromkeys(nodes)):
        plain = normalize("NFKC", node).casefold().removesuffix(".0").rstrip(".")
        if (other := first.setdefault(plain, node)) != node:
            message = f"node {show(node)} is also written {show(other)}; spell it one way"
            order = nodes.index(node) if node in nodes else None
            yield table.locate(Problem("ambiguous-node", message, order=order, field="node"))
