"""Small markets in six-hour periods, for sums that can be done by hand."""

from datetime import UTC, date, datetime, timedelta

from gatebell.market.design import Design
from gatebell.market.grid import Grid, Link
from gatebell.market.reserves import Requirement, Reserves
from gatebell.market.setup import MarketSetup

DAY = date(2025, 4, 1)
MIDNIGHT = datetime(2025, 4, 1, tzinfo=UTC)
RESERVE = {"role": "reserve", "products": ["afrr"], "opens": "D-2 12:00", "closes": "D-1 09:00"}
PLANS = {
    "afrr": RESERVE,
    "day-ahead": {"opens": "D-2 12:00", "closes": "D-1 12:00"},
    "continuous": {"role": "continuous", "opens": "D-1 15:00", "gate_minutes": 30},
    "balancing": {
        "role": "balancing",
        "opens": "D-2 12:00",
        "closes": "start-15min",
        "every_minutes": 360,
    },
    "imbalance": {"role": "imbalance", "closes": "end+60min"},
}


def hour(hours):
    return MIDNIGHT + timedelta(hours=hours)


def six_hour_market(*names, days=1, plans=PLANS, **design):
    """Zones A and B with 100 MW between them, and the named sessions or all."""
    sessions = [{"name": name} | plans[name] for name in names or plans]
    reserves = any(plan.get("products") for plan in sessions)
    fields = {"name": "small", "period_minutes": 360, "products": [{"name": "afrr"}] * reserves}
    return MarketSetup(
        design=Design.model_validate(fields | design | {"sessions": sessions}),
        first_day=DAY,
        days=days,
        nodes=("A", "B"),
        grid=Grid(links=[Link(source="A", to="B", max_mw=100)]),
        reserves=Reserves(
            requirements=[Requirement(product="afrr", period=1, min_mw=10)] * reserves
        ),
    )


def session_id(name):
    return f"{DAY}-{name}"
