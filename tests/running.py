"""Fixtures that start real servers and real markets. `conftest.py` offers them to every test."""

import os
import subprocess
import time
import uuid
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import pytest

from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server


def wait_until(condition, seconds=60, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


@contextmanager
def embedded_server(folder):
    server = configure_server(folder, fsync=False)
    with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(Bus(server.url).answers, what="the embedded server")
            yield server.url
        finally:
            process.kill()


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """One embedded server for the tests that do not kill it."""
    with embedded_server(tmp_path_factory.mktemp("redis")) as url:
        yield url


@pytest.fixture
def bus(redis_url):
    """An empty namespace of its own on the shared server."""
    bus = Bus(redis_url, f"test-{uuid.uuid4().hex}")
    yield bus
    bus.close()


def launch_of(source, days=None, **options):
    """`source` is an INPUT, or an Auction, Scenario or MarketSetup. A bare setup has no bots."""
    from gatebell.bus.market import Market
    from gatebell.market.auction import Auction
    from gatebell.market.setup import MarketSetup
    from gatebell_cli.launch.launcher import Launch
    from gatebell_cli.launch.sources import market_of, read_source

    options = {"fsync": False} | options
    if isinstance(source, MarketSetup):
        source = Market(setup=source)
    if isinstance(source, Market):
        return Launch(source, **options)
    if isinstance(source, str | Path):
        source = read_source(str(source), days)
    part = "auction" if isinstance(source, Auction) else "scenario"
    return Launch(market_of(source), **{part: source}, **options)


def running(source, days=None, without=(), **options):
    """A context manager for a real market on a stepped clock: see Launch and Platform.

    Each process costs up to a second to start, so name in `without` the services not needed.
    """
    from gatebell_cli.launch.launcher import Platform

    copies = dict.fromkeys(without, 0) | options.pop("copies", {})
    return Platform(launch_of(source, days, copies=copies, **options))


def small_setup(days=1, *, later=(), rules=None, **fields):
    """Hourly, in UTC, from 2 March 2026: a day-ahead auction at noon, then the `later` plans."""
    from gatebell.market.design import Design, SessionPlan
    from gatebell.market.setup import MarketSetup

    plans = [{"name": "day-ahead", "opens": "D-1 00:00", "closes": "D-1 12:00"}, *later]
    design = Design(
        name="small",
        timezone="UTC",
        period_minutes=60,
        rules=rules or {},
        sessions=tuple(SessionPlan(**plan) for plan in plans),
    )
    return MarketSetup(design=design, first_day=date(2026, 3, 2), days=days, **fields)


@pytest.fixture
def outside_servers():
    """The variables that name the real Redis and PostgreSQL, the latter in a schema of its own."""
    import psycopg

    urls = [os.environ.get(f"GATEBELL_TEST_{name}_URL") for name in ("REDIS", "DATABASE")]
    if not all(urls):
        pytest.skip("set GATEBELL_TEST_REDIS_URL and GATEBELL_TEST_DATABASE_URL")
    schema = f"test_{uuid.uuid4().hex}"
    joint = "&" if "?" in urls[1] else "?"
    with psycopg.connect(urls[1], autocommit=True) as sql:
        sql.execute(f"CREATE SCHEMA {schema}")
        try:
            yield {
                "GATEBELL_REDIS_URL": urls[0],
                "GATEBELL_DATABASE_URL": f"{urls[1]}{joint}options=-csearch_path%3D{schema}",
            }
        finally:
            sql.execute(f"DROP SCHEMA {schema} CASCADE")
