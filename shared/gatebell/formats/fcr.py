"""A day of the European FCR auction, from its published list of bids and its results."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field

from gatebell.formats.overrides import with_overrides
from gatebell.formats.parsing.tables import read_table
from gatebell.market.auction import Auction
from gatebell.market.base import MAX_MW, MAX_NAME_LENGTH, MAX_PRICE, Frozen, Mw, Name
from gatebell.market.book import Book
from gatebell.market.errors import InputError, Problem
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Product, Requirement, Reserves
from gatebell.market.rules import Rules

TIMEZONE = "Europe/Berlin"
SLOT = r"^NEGPOS_(00|04|08|12|16|20)_\d\d$"
COUNTRIES = {
    "AUSTRIA": "AT",
    "BELGIUM": "BE",
    "CZECH_REPUBLIC": "CZ",
    "DENMARK": "DK",
    "FRANCE": "FR",
    "GERMANY": "DE",
    "NETHERLANDS": "NL",
    "SLOVENIA": "SI",
    "SWITZERLAND": "CH",
}
# The files do not state the limits on trade. These give the day's published surpluses.
IMPORT_SHARE, EXPORT_SHARE, LEAST_EXPORT_MW = 0.7, 0.3, 100
WITHOUT_IMPORT_LIMIT = ("DK", "SI")


class Bid(Frozen):
    """A row of the list of bids. What was allocated, and at what price, is for us to find."""

    model_config = ConfigDict(extra="allow")

    day: date = Field(alias="DATE_FROM")
    last_day: date = Field(alias="DATE_TO")
    reserve: str = Field(alias="TYPE_OF_RESERVES")
    slot: str = Field(alias="PRODUCT", pattern=SLOT)
    price: float = Field(alias="OFFERED_CAPACITY_PRICE", ge=0, le=MAX_PRICE)
    mw: Mw = Field(alias="OFFERED_CAPACITY")
    country: Name = Field(alias="COUNTRY")
    note: str = Field(default="", alias="NOTE")


class Demands(Frozen):
    """A row of the results. Its other columns hold each country's demand and price."""

    model_config = ConfigDict(extra="allow")

    day: date = Field(alias="DATE_FROM")
    last_day: date = Field(alias="DATE_TO")
    reserve: str = Field(alias="PRODUCT_TYPE")
    slot: str = Field(alias="PRODUCTNAME", pattern=SLOT)


def _file(path: Path, *words: str) -> Path | None:
    files = (f for f in sorted(path.iterdir()) if f.suffix.lower() in (".csv", ".xlsx"))
    named = (f for f in files if "fcr" in f.name.lower())
    return next((f for f in named if any(word in f.name.lower() for word in words)), None)


def is_fcr(path: Path) -> bool:
    return path.is_dir() and bool(_file(path, "bids") and _file(path, "results"))


def read_fcr(path: Path, rules: Mapping[str, object]) -> Auction:
    """The files price a MW for a whole slot; orders, as everywhere, a MW for an hour."""
    bids_file, results_file = _file(path, "bids"), _file(path, "results")
    if not (bids_file and results_file):
        raise InputError(Problem("missing-file", "FCR needs a bids and a results file", str(path)))
    bids, results = read_table(bids_file, Bid), read_table(results_file, Demands)
    days = {bid.day for bid in bids} | {row.day for row in results}
    if len(days) != 1:
        message = f"the FCR files must cover one day, not {len(days)}"
        raise InputError(Problem("invalid-value", message, str(path)))
    start, end = (
        datetime.combine(min(days) + timedelta(days=n), time(), ZoneInfo(TIMEZONE)) for n in (0, 1)
    )
    periods = (end.astimezone(UTC) - start.astimezone(UTC)) // timedelta(hours=1)
    product = Product(name="fcr", direction="both", minutes=240)
    product = product.on_clock(start, TIMEZONE, periods, 60)
    slots = dict(zip(range(0, 24, 4), product.slots(periods, 60), strict=True))

    def slot_of(name: str) -> range:
        return slots[int(name.split("_")[1])]

    orders = (_order(f"bid-{row}", bid, slot_of(bid.slot)) for row, bid in enumerate(bids, 1))
    needs = (
        need
        for index, row in enumerate(results)
        for need in _requirements(row, slot_of(row.slot), results.place(index))
    )
    return Auction(
        orders=Book.from_orders(orders, shared_names=True),
        periods=periods,
        rules=with_overrides({"pricing": "last-accepted"}, rules, Rules, path),
        start=start,
        timezone=TIMEZONE,
        reserves=Reserves(products=(product,), requirements=tuple(needs)),
    )


def _order(name: str, bid: Bid, slot: range) -> Order:
    return Order(
        id=name,
        participant=bid.country,
        node=bid.country,
        side="sell",
        product="fcr",
        indivisible="INDIVISIBLE" in bid.note.upper(),
        steps=(Step(period=slot.start, span=len(slot), mw=bid.mw, price=bid.price / len(slot)),),
    )


def _requirements(row: Demands, slot: range, place: str) -> Iterator[Requirement]:
    for column, mw in (row.model_extra or {}).items():
        name = column.upper().removesuffix("_DEMAND_[MW]")
        if name != column.upper() and mw is not None:
            if not (0 <= mw <= MAX_MW and 0 < len(name) <= MAX_NAME_LENGTH):
                message = f"{mw:g} is not a demand in MW"
                raise InputError(Problem("bad-value", message, f"{place}, column {column}"))
            country = COUNTRIES.get(name, name)
            imports = mw if country in WITHOUT_IMPORT_LIMIT else int(IMPORT_SHARE * mw + 1e-9)
            yield from (
                Requirement(
                    product="fcr",
                    region=country,
                    period=period,
                    min_mw=mw,
                    max_import_mw=imports,
                    max_export_mw=max(LEAST_EXPORT_MW, int(EXPORT_SHARE * mw + 1e-9)),
                )
                for period in slot
            )
