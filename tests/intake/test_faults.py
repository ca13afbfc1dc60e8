"""Intake while Redis is away or full, while it restarts, and under too many requests."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gatebell.bus import events
from gatebell.bus.ops import command, nothing
from gatebell.client import Client, UnreachableError
from tests.running import wait_until
from tests.trading_floor import DAY_AHEAD, WORKERS, floor, order, refusal, setup_of

AUCTION = "2025-04-01-day-ahead"
PATH = f"/v1/sessions/{AUCTION}/orders"


@pytest.fixture(scope="module")
def market():
    options = {"fsync": True, "settings": {"requests_per_second": 5}}
    with floor(setup_of([DAY_AHEAD]), without=WORKERS, **options) as started:
        yield started


def test_while_redis_is_away_nothing_is_acknowledged_and_after_it_nothing_is_lost(market):
    trader = market.trader(trusted=True)
    trader.submit(AUCTION, order("before"))
    market.platform.kill("redis", down_seconds=None)
    wait_until(lambda: market.http.get("/readyz").status_code == 503, what="Redis to go")
    answer = market.http.post(PATH, json=order("refused"), headers=trader.headers)
    assert (answer.status_code, answer.json()["code"]) == (503, "unavailable")
    assert answer.headers["retry-after"] == "1"
    assert market.http.get("/healthz").status_code == 200
    with ThreadPoolExecutor(1) as pool:
        retried = pool.submit(trader.submit, AUCTION, order("retried"))
        market.platform.revive("redis")
        assert retried.result().stored == 1
    assert [stored.id for stored in trader.orders(AUCTION)] == ["before", "retried"]


def test_a_full_redis_refuses_orders_and_still_shows_the_stored_ones(market):
    trader, bus = market.trader(trusted=True), market.platform.bus
    trader.submit(AUCTION, order("before"))
    bus.do(command("CONFIG", "SET", "maxmemory", 1, parse=nothing))
    try:
        assert refusal(trader.without_retries().submit, AUCTION, order()) == (503, "unavailable")
        assert [stored.id for stored in trader.orders(AUCTION)] == ["before"]
    finally:
        bus.do(command("CONFIG", "SET", "maxmemory", 0, parse=nothing))


def test_a_follower_misses_nothing_when_intake_is_killed(market):
    trader, platform = market.trader(trusted=True), market.platform
    feed = trader.follow(trader.clock().last_event, types=["notice"])

    def tell(name):
        notice = events.notice("notice", trader.id, session="", order=name, message="")
        platform.bus.do(events.publish([notice]))

    tell("before")
    assert next(feed).order == "before"
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(next, feed)
        platform.kill("intake", down_seconds=None)
        with Client(market.url, retry_seconds=0.2) as impatient:
            wait_until(lambda: _is_unreachable(impatient), what="intake to go")
        tell("meanwhile")
        platform.revive("intake")
        assert waiting.result().order == "meanwhile"
    tell("after")
    assert next(feed).order == "after"


def _is_unreachable(client):
    try:
        client.clock()
    except UnreachableError:
        return True
    return False


def test_one_callers_flood_is_slowed_and_nobody_elses_requests_are(market):
    flooder, other = market.trader(), market.trader()
    answers = [
        market.http.post(PATH, content=json.dumps(order(f"o{n}")), headers=flooder.headers)
        for n in range(60)
    ]
    assert {answer.status_code for answer in answers} == {201, 429}
    refused = next(answer for answer in answers if answer.status_code == 429)
    assert (refused.json()["code"], refused.headers["retry-after"]) == ("rate-limited", "1")
    assert other.without_retries().submit(AUCTION, order()).stored == 1
    # The client waits as it is told to.
    assert len(flooder.orders(AUCTION)) == sum(answer.status_code == 201 for answer in answers)
