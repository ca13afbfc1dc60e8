"""One day of NREL's RTS-GMLC test system, as a day-ahead commitment with reserves."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gatebell.formats.auction import AuctionSettings
from gatebell.formats.overrides import with_overrides
from gatebell.formats.parsing.text import read_text
from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.errors import InputError, Problem
from gatebell.market.grid import Grid, Line, Link
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Product, Region, Requirement, Reserves
from gatebell.market.resources import Storage, Unit
from gatebell.market.rules import Rules

HOURS = range(1, 25)
RULES = {
    "network": "dc",
    "currency": "USD",
    "gap": 0.01,
    "time_limit_seconds": 300,
    "value_of_lost_load": 10_000,
    "curtailment_price": 0,
}
SHORTAGE_PRICE = 1_000


@dataclass(frozen=True)
class Row:
    """A line of one of the system's files."""

    place: str
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        if self.cells.get(column) is None:
            raise InputError(Problem("missing-column", f"there is no {column!r}", self.place))
        return self.cells[column]

    def number(self, column: str) -> float:
        try:
            return float(self[column])
        except ValueError:
            message = f"{self[column]!r} is not a number"
            place = f"{self.place}, column {column}"
            raise InputError(Problem("invalid-value", message, place)) from None

    @property
    def ends(self) -> dict[str, Any]:
        return {"from": self["From Bus"], "to": self["To Bus"]}

    def names(self, column: str) -> list[str]:
        return [name.strip() for name in self[column].strip("()").split(",")]


def is_rts_gmlc(path: Path) -> bool:
    return (path / "SourceData" / "gen.csv").is_file()


def read_rts_gmlc(path: Path, rules: Mapping[str, object]) -> Auction:
    """Without a `day` among the rules, the first one of the series."""
    settings = with_overrides(RULES, rules, AuctionSettings, path)
    if settings.period_minutes != 60 or settings.timezone != "UTC":
        message = "the series are hourly and in UTC; period_minutes and timezone cannot be set"
        raise InputError(Problem("unsupported", message, str(path)))
    try:
        return _System(path, settings.day).auction(settings.rules)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))
        message = f"{error.title} {field}: {first['msg']} (found {first['input']!r})"
        raise InputError(Problem("invalid-value", message, str(path))) from None


def _read(path: Path) -> list[Row]:
    rows = csv.DictReader(read_text(path).splitlines())
    return [Row(f"{path}, row {number}", row) for number, row in enumerate(rows, 2)]


def _date(row: Row) -> tuple[float, ...]:
    return tuple(row.number(part) for part in ("Year", "Month", "Day"))


class _System:
    def __init__(self, path: Path, day: date | None) -> None:
        self.path = path
        self.buses, self.plants, self.products = map(self.table, ("bus", "gen", "reserves"))
        self.day = day
        self.series: dict[str, list[float]] = {}
        for file in sorted(path.glob("timeseries_data_files/*/DAY_AHEAD_*.csv")):
            self._add_series(file)

    def table(self, name: str) -> list[Row]:
        return _read(self.path / "SourceData" / f"{name}.csv")

    def _add_series(self, file: Path) -> None:
        """A file has a row per hour and a column per series, or else a row per day."""
        rows = _read(file)
        if self.day is None and rows:
            self.day = date(*map(int, _date(rows[0])))
        rows = [row for row in rows if self.day and _date(row) == self.day.timetuple()[:3]]
        if len(rows) == 1:
            name = file.stem.removeprefix("DAY_AHEAD_regional_")
            self.series[name] = [rows[0].number(str(hour)) for hour in HOURS]
        elif len(rows) == len(HOURS):
            for name in rows[0].cells.keys() - {"Year", "Month", "Day", "Period"}:
                self.series[name] = [row.number(name) for row in rows]
        else:
            raise InputError(Problem("unknown-day", f"it has no whole day {self.day}", str(file)))

    def hourly(self, name: str) -> list[float]:
        if name not in self.series:
            message = f"no file in timeseries_data_files has the series {name!r}"
            raise InputError(Problem("missing-series", message, str(self.path)))
        return self.series[name]

    def auction(self, rules: Rules) -> Auction:
        orders = [*self.loads(), *(order for row in self.plants for order in self.plant(row))]
        return Auction(
            orders=Book.from_orders(orders, shared_names=True),
            periods=len(HOURS),
            rules=rules,
            start=datetime.combine(self.day, time(), UTC) if self.day else None,
            grid=self.grid(),
            reserves=self.reserves(),
        )

    def grid(self) -> Grid:
        lines = (
            Line(
                id=row["UID"],
                r=row.number("R"),
                x=row.number("X"),
                b=row.number("B"),
                tap=row.number("Tr Ratio") or 1,
                max_mva=row.number("Cont Rating"),
                **row.ends,
            )
            for row in self.table("branch")
        )
        links = (Link(max_mw=row.number("MW Load"), **row.ends) for row in self.table("dc_branch"))
        return Grid(lines=tuple(lines), links=tuple(links))

    def reserves(self) -> Reserves:
        products, requirements = {}, []
        for row in self.products:
            name, areas = _product_name(row), row.names("Eligible Regions")
            products[name] = Product(
                name=name,
                direction="up" if row["Direction"] == "Up" else "down",
                response_minutes=row.number("Timeframe (sec)") / 60,
                shortage_price=SHORTAGE_PRICE,
            )
            region = f"area-{areas[0]}" if len(areas) == 1 else "system"
            requirements += [
                Requirement(product=name, region=region, period=hour, min_mw=mw)
                for hour, mw in enumerate(self.hourly(row["Reserve Product"]), 1)
            ]
        return Reserves(
            products=tuple(sorted(products.values(), key=lambda p: p.response_minutes)),
            requirements=tuple(requirements),
            regions=tuple(
                Region(
                    name=f"area-{area}",
                    nodes=tuple(bus["Bus ID"] for bus in self.buses if bus["Area"] == area),
                )
                for area in sorted({bus["Area"] for bus in self.buses})
            ),
        )

    def loads(self) -> Iterator[Order]:
        """An area's series is spread over its buses as their peak loads are."""
        for bus in self.buses:
            if peak := bus.number("MW Load"):
                whole = sum(b.number("MW Load") for b in self.buses if b["Area"] == bus["Area"])
                steps = _steps([mw * peak / whole for mw in self.hourly(bus["Area"])], None)
                name = f"load-{bus['Bus ID']}"
                yield _order(name, name, bus, side="buy", kind="load", steps=steps)

    def plant(self, row: Row) -> Iterator[Order]:
        name, size = row["GEN UID"], row.number("PMax MW")
        if row["Unit Type"] == "STORAGE":
            yield from self.store(row)
        elif name in self.series:
            fixed = row["Category"] in ("Hydro", "Solar RTPV")
            steps = _steps([min(mw, size) for mw in self.series[name]], 0)
            yield _order(name, name, row, kind="unit", unit=Unit(must_take=fixed), steps=steps)
        elif size:
            yield _thermal(row)
        eligible = {
            _product_name(product): product.number("Timeframe (sec)") / 60
            for product in self.products
            if row["Category"] in product.names("Eligible Device SubCategories")
        }
        for product, minutes in eligible.items():
            ramp = row.number("Ramp Rate MW/Min")
            steps = _steps([min(size, ramp * minutes)] * len(HOURS), 0)
            terms = {"product": product, "resource": name, "ramp_mw_per_minute": ramp or None}
            yield _order(f"{name}-{product}", name, row, steps=steps, **terms)

    def store(self, row: Row) -> Iterator[Order]:
        name, out, into = row["GEN UID"], row.number("PMax MW"), row.number("Pump Load MW")
        for head in self.table("storage"):
            if head["GEN UID"] == name and head["position"] == "head":
                level = 1000 * head.number("Initial Volume GWh")
                storage = Storage(
                    max_mwh=1000 * head.number("Max Volume GWh"),
                    initial_mwh=level,
                    final_mwh=level,
                    charge_mw=into,
                    discharge_mw=out,
                    charge_efficiency=row.number("Storage Roundtrip Efficiency") / 100,
                )
                terms = {"kind": "storage", "storage": storage, "resource": name}
                yield _order(name, name, row, steps=_steps([out] * len(HOURS), 0), **terms)
                charge = _steps([into] * len(HOURS), 0)
                yield _order(f"{name}-charge", name, row, side="buy", steps=charge, **terms)


def _thermal(row: Row) -> Order:
    """Heat rates are in BTU/kWh. The first step's excess over the second is the no-load cost."""
    size, fuel = row.number("PMax MW"), row.number("Fuel Price $/MMBTU")
    points = [k for k in range(5) if row[f"Output_pct_{k}"] not in ("NA", "")]
    mws = [size * row.number(f"Output_pct_{k}") for k in points]
    prices = [row.number(f"HR_incr_{k}") * fuel / 1000 + row.number("VOM") for k in points[1:]]
    at_least = mws[0] * (row.number("HR_avg_0") * fuel / 1000 + row.number("VOM"))
    unit = Unit(
        min_mw=row.number("PMin MW"),
        max_mw=size,
        no_load_cost=at_least - prices[0] * mws[0],
        start_cost=row.number("Start Heat Cold MBTU") * fuel + row.number("Non Fuel Start Cost $"),
        min_up_hours=row.number("Min Up Time Hr"),
        min_down_hours=row.number("Min Down Time Hr"),
        initial_on=row.number("MW Inj") > 0,
    )
    sizes = [high - low for low, high in pairwise([0, *mws[1:]])]
    steps = [s for mw, p in zip(sizes, prices, strict=True) for s in _steps([mw] * len(HOURS), p)]
    ramp = 60 * row.number("Ramp Rate MW/Min")
    name, ramps = row["GEN UID"], {"ramp_up_mw": ramp, "ramp_down_mw": ramp}
    return _order(name, name, row, kind="unit", unit=unit, steps=steps, **ramps)


def _product_name(row: Row) -> str:
    """Spin_Up_R1 to Spin_Up_R3 are one product in three areas."""
    return "-".join(row["Reserve Product"].lower().split("_")[:2])


def _steps(mws: list[float], price: float | None) -> list[Step]:
    return [Step(period=hour, mw=mw, price=price) for hour, mw in enumerate(mws, 1)]


def _order(name: str, owner: str, row: Row, **terms: object) -> Order:
    given = {"id": name, "participant": owner, "node": row["Bus ID"], "side": "sell"}
    return Order.model_validate(given | terms)
