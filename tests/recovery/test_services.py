"""Each process is killed with work in flight. One market serves all the tests, a day each."""

import sqlite3
from contextlib import closing

import psutil
import pytest

from gatebell.bus import clock, events, sessions
from gatebell.bus.ops import command
from gatebell.store.archive import Archive
from gatebell.store.database import Database
from tests.recovery.trade import (
    PAID,
    do,
    http_client,
    next_session,
    paid,
    pair,
    place,
    play_to,
    state,
)
from tests.running import running, small_setup

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def market():
    without = ("intraday", "reserve", "matcher")
    copies = {"scheduler": 2}
    with running(small_setup(days=None), without=without, copies=copies, fsync=True) as market:
        yield market


def post(market, session, book):
    orders = [order.model_dump(mode="json", exclude_defaults=True) for order in book]
    with http_client(market) as operator:
        return operator.post(f"/v1/sessions/{session.id}/orders", json=orders)


def finish(market, session):
    play_to(market, session.closes)
    assert paid(market, session) == PAID
    about = [e.type for e in do(market, events.read(0, 10**6)) if session.id.encode() in e.data]
    assert [about.count(once) for once in ("gate-closed", "result", "session-settled")] == [1] * 3
    market.wait_for(market.is_ready, "every service")


@pytest.mark.parametrize("name", ["redis", "intake", "scheduler", "day-ahead", "settlement"])
def test_a_kill_at_the_gate_loses_nothing_and_settles_nothing_twice(market, name):
    session = next_session(market)
    assert post(market, session, pair()).status_code == 201
    do(market, clock.advance(session.closes))
    market.kill(name)
    finish(market, session)


@pytest.mark.parametrize("name", ["day-ahead", "settlement"])
def test_a_worker_whose_child_is_killed_goes_on(market, name):
    session = next_session(market)
    place(market, session, pair())
    for child in psutil.Process(market.pid(name)).children():
        child.kill()
    finish(market, session)


@pytest.mark.parametrize("name", ["scheduler", "scheduler-2", "day-ahead"])
def test_a_process_that_freezes_at_the_gate_and_wakes_later_does_nothing_twice(market, name):
    """Whichever scheduler leads, one of these cases has it wake to find its lease gone."""
    session = next_session(market)
    place(market, session, pair())
    frozen = psutil.Process(market.pid(name))
    frozen.suspend()
    try:
        do(market, clock.advance(session.closes))
        reached = "closed" if name == "day-ahead" else "settled"
        market.wait_for(lambda: state(market, session).status == reached, "the other scheduler")
    finally:
        frozen.resume()
    finish(market, session)


def test_while_redis_is_away_intake_answers_503_and_every_service_outlives_it(market):
    session = next_session(market)
    before = {name: market.pid(name) for name in market.names if name != "redis"}
    market.kill("redis", down_seconds=None)
    assert post(market, session, pair()).status_code == 503
    market.revive("redis")
    market.wait_for(lambda: post(market, session, pair()).status_code == 201, "intake")
    finish(market, session)
    assert {name: market.pid(name) for name in before} == before


def test_with_no_room_to_store_an_order_intake_never_acknowledges_it(market):
    session = next_session(market)
    do(market, command("CONFIG", "SET", "maxmemory", 1, parse=bool))
    try:
        assert post(market, session, pair()).status_code == 503
    finally:
        do(market, command("CONFIG", "SET", "maxmemory", 0, parse=bool))
    assert state(market, session).orders == 0
    assert post(market, session, pair()).status_code == 201
    finish(market, session)


def test_settlement_waits_for_a_database_that_is_away(market):
    session = next_session(market)
    place(market, session, pair())
    with closing(sqlite3.connect(market.folder.path / "ledger.db", isolation_level=None)) as sql:
        sql.execute("BEGIN IMMEDIATE")
        do(market, clock.advance(session.closes))
        market.wait_for(lambda: state(market, session).status == "cleared", "the result")
        assert not do(market, clock.read()).has_played(session.closes)
    finish(market, session)


def test_finished_days_leave_redis_and_stay_readable(market):
    first = next_session(market)
    place(market, first, pair())
    finish(market, first)
    for _ in range(4):
        play_to(market, next_session(market).closes)
    market.wait_for(lambda: state(market, first) is None, "the day to be archived")
    assert not do(market, command("KEYS", f"*{first.id}*", parse=list))
    with closing(Database(market.settings.database_url, market.market.id)) as database:
        archive = Archive(database)
        assert archive.document(first.id, sessions.RESULT)
        market.wait_for(lambda: archive.events_after(0, 1), "old events to be archived")
        live = [event.id for event in do(market, events.read(0, 10**6))]
        ids = {*live, *(event.id for event in archive.events_after(0, 10**6))}
    assert live[0] > 1
    assert ids == set(range(1, max(ids) + 1))
    with http_client(market) as operator:
        result = operator.get(f"/v1/sessions/{first.id}/result")
    assert result.json()["prices"][0]["price"] == 40
