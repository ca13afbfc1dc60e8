"""Small real markets for the API's and the client's tests."""

import itertools
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import httpx
import pytest

from gatebell.client import ApiError, Client
from gatebell.formats.design import design_from
from gatebell.market.grid import Grid, Link
from gatebell.market.reserves import Requirement, Reserves
from gatebell.market.setup import MarketSetup
from tests.running import running

FIRST_DAY = date(2025, 4, 1)
DAY_AHEAD = {"name": "day-ahead", "opens": "D-2 12:00", "closes": "D-1 12:00"}
EVERY_KIND = [
    {
        "name": "afrr",
        "role": "reserve",
        "products": ["afrr-up"],
        "opens": "D-2 12:00",
        "closes": "D-1 09:00",
    },
    DAY_AHEAD | {"takes_contracts": True},
    {"name": "continuous", "role": "continuous", "opens": "D-1 15:00", "gate_minutes": 30},
    {
        "name": "balancing",
        "role": "balancing",
        "opens": "D-2 12:00",
        "closes": "start-15min",
        "every_minutes": 60,
    },
    {"name": "imbalance", "role": "imbalance", "closes": "end+60min"},
]
WORKERS = ("day-ahead", "intraday", "reserve", "matcher", "settlement")
_names = itertools.count(1)


def setup_of(sessions, days=1, **fields):
    """Hourly, in UTC, with zones A and B and 100 MW between them."""
    reserve = any(session.get("products") for session in sessions)
    design = {
        "name": "small",
        "timezone": "UTC",
        "period_minutes": 60,
        "products": [{"name": "afrr-up"}] * reserve,
        "sessions": sessions,
    }
    return MarketSetup(
        design=design_from(design, Path(), "the test"),
        first_day=FIRST_DAY,
        days=days,
        nodes=("A", "B"),
        grid=Grid(links=[Link(source="A", to="B", max_mw=100)]),
        reserves=Reserves(requirements=[Requirement(product="afrr-up", min_mw=10)] * reserve),
        **fields,
    )


class Floor:
    """A running market, with the operator's client and bare HTTP."""

    def __init__(self, platform, operator, http):
        self.platform, self.operator, self.http = platform, operator, http
        self.url = platform.url

    def trader(self, name=None, **account):
        """The client of a new participant, with its `id`, `key` and `headers` attached."""
        issued = self.operator.add_participant(name or f"trader-{next(_names)}", **account)
        client = self.operator.with_key(issued.key)
        client.id, client.key, client.headers = issued.id, issued.key, bearer(issued.key)
        return client

    def close_gate(self, session):
        self.operator.advance(self.operator.session(session).clears)

    def next_auction(self):
        return next(s for s in self.operator.sessions("open") if s.kind == "day-ahead")

    def metric(self, sample):
        lines = self.http.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(sample))


@contextmanager
def floor(market, **options):
    with (
        running(market, **options) as platform,
        Client(platform.url, platform.operator_key, timeout_seconds=120) as operator,
        httpx.Client(base_url=platform.url, timeout=120, trust_env=False, verify=False) as http,
    ):
        operator.headers = bearer(platform.operator_key)
        platform.wait_for(operator.sessions, "the timeline")
        yield Floor(platform, operator, http)


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def order(name="o1", side="sell", mw=10, price=50, period=1, node="A", **terms):
    steps = [{"period": period, "mw": mw, "price": price}]
    return {"id": name, "node": node, "side": side, "steps": steps, **terms}


def refusal(call, *arguments, **named):
    """The status and code with which the market refuses a call."""
    with pytest.raises(ApiError) as caught:
        call(*arguments, **named)
    return caught.value.status, caught.value.code


@pytest.fixture(scope="session")
def open_floor():
    """A market whose first gates stay open: no test may move its clock."""
    limits = {"max_body_mb": 1, "max_order_steps": 500, "max_open_orders": 300}
    with floor(setup_of(EVERY_KIND), without=WORKERS, settings=limits) as started:
        yield started


@pytest.fixture(scope="session")
def daily_floor():
    """An endless run of day-ahead auctions. Each test takes the next one."""
    unused = ("intraday", "reserve", "matcher")
    settings = {"bot_timeout_seconds": 120}
    with floor(setup_of([DAY_AHEAD], days=None), without=unused, settings=settings) as started:
        yield started
