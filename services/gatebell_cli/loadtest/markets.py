"""The made-up markets of the load test's own platform: three zones, in hours."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Any

from gatebell.bus.market import Market
from gatebell.market.design import Design, SessionPlan
from gatebell.market.grid import Grid, Link
from gatebell.market.reserves import Product, Requirement, Reserves
from gatebell.market.setup import MarketSetup
from gatebell_cli.loadtest.plan import WORKER_LOADS

# The one auction a day that takes the orders of single, batch, rush and gates.
ORDERS = "orders"

_PRODUCTS = (Product(name="up", minutes=240), Product(name="down", direction="down", minutes=240))
_RESERVE = {"role": "reserve", "products": ("up", "down")}
_LINKS = (("north", "centre", 900), ("centre", "south", 600))


def market_for_loads(loads: Collection[str], sessions: int) -> Market:
    """Each load has sessions of its own every day, named after it, and the days never end.

    Sessions that deliver at the same time, or one after the other, must clear in turn. So those
    that are to be solved side by side deliver on every second day.
    """
    plans = []
    if any(load not in (*WORKER_LOADS, "matcher") for load in loads):
        plans.append(_auction(ORDERS, "D-1 10:00", kind="day-ahead", **_delivery(0)))
    if "matcher" in loads:
        plans.append({"name": "matcher", "role": "continuous", "opens": "D-1 00:00"})
    for hour, load in enumerate(WORKER_LOADS, 11):
        kind = {"kind": "intraday" if load == "intraday" else "day-ahead"}
        terms = _RESERVE if load == "reserve" else kind
        plans += [
            _auction(f"{load}-{at + 1}", f"D-1 {hour}:00", **terms, **_delivery(at))
            for at in range(sessions * (load in loads))
        ]
    return _market(plans, None)


def market_for_faults(days: int) -> Market:
    """A day in which each session builds on those before it, and every service has work."""
    plans = [
        _auction("reserve", "D-1 09:00", **_RESERVE),
        _auction("day-ahead", "D-1 12:00"),
        _auction("intraday-1", "D-1 15:00", kind="intraday"),
        _auction("intraday-2", "D-1 22:00", kind="intraday"),
        _auction("intraday-3", "D 06:00", kind="intraday", delivery_start="D 12:00"),
        {"name": "continuous", "role": "continuous", "opens": "D-1 13:00", "gate_minutes": 30},
        {"name": "imbalance", "role": "imbalance", "closes": "end+60min"},
    ]
    return _market(plans, days)


def _auction(name: str, closes: str, **terms: Any) -> dict[str, Any]:
    return {"name": name, "opens": "D-1 00:00", "closes": closes, "results": "closes+1min"} | terms


def _delivery(slot: int) -> dict[str, str]:
    day = f"D+{2 * slot + 2}"
    return {"delivery_start": f"{day} 00:00", "delivery_end": f"{day} 24:00"}


def _market(plans: Iterable[dict[str, Any]], days: int | None) -> Market:
    design = Design(
        name="load-test",
        rules={"network": "zonal"},
        products=_PRODUCTS,
        sessions=tuple(SessionPlan(**plan) for plan in plans),
    )
    links = (Link.model_validate({"from": a, "to": b, "max_mw": mw}) for a, b, mw in _LINKS)
    needed = tuple(Requirement(product=product.name, min_mw=1000) for product in _PRODUCTS)
    setup = MarketSetup(
        design=design,
        first_day=date(2030, 1, 7),
        days=days,
        grid=Grid(links=tuple(links)),
        reserves=Reserves(requirements=needed),
    )
    return Market(setup=setup)
