"""The matcher as a process, behind real intake and a real day-ahead auction."""

from contextlib import suppress
from random import Random

import pytest

from gatebell.bus import continuous
from gatebell.bus.connection import RefusedError
from tests.matching.streams import random_requests
from tests.settlement.markets import PLANS, hour, session_id, six_hour_market
from tests.trading_floor import floor, order, refusal

DAY_AHEAD, INTRADAY, TRADING = map(session_id, ("day-ahead", "intraday", "continuous"))
WITH_INTRADAY = {
    "day-ahead": PLANS["day-ahead"],
    "intraday": {"opens": "D-2 12:00", "closes": "D-1 22:00", "results": "closes+20min"},
    "continuous": PLANS["continuous"] | {"pause_minutes": 20},
}


def play(kill_at=()):
    """The trades, final orders and trade events of one seeded day."""
    options = {"without": ["reserve"], "settings": {"lease_seconds": 1}}
    with floor(six_hour_market(plans=WITH_INTRADAY), **options) as market:
        operator, platform = market.operator, market.platform
        traders = {name: market.trader(name, trusted=True) for name in "PQRST"}
        for auction, mw in ((DAY_AHEAD, 90), (INTRADAY, 7)):
            for period in range(1, 5):
                traders["P"].submit(auction, order(f"s{period}", "sell", mw, 10, period))
                traders["Q"].submit(auction, order(f"b{period}", "buy", mw, 90, period, "B"))
        session = platform.market.setup.session(TRADING)
        for number, (now, action, name, given) in enumerate(
            random_requests(Random(3), session, "AB", 400)
        ):
            if number % 10 == 0:
                operator.advance(now)
            # Straight to the stream, so that the kill finds requests that are not yet matched.
            request = (
                continuous.cancel(TRADING, name, given)
                if action == "cancel"
                else continuous.change(action, session, name, [given])
            )
            with suppress(RefusedError):
                platform.bus.do(request)
            if number in kill_at:
                platform.kill("matcher")
        operator.advance(hour(24))
        assert operator.session(TRADING).status == "settled"
        told = [t for event in operator.events(types=["trades"]).events for t in event.trades]
        assert told == list(operator.trades(TRADING))
        ends = platform.bus.do(continuous.orders(TRADING))
        return platform.bus.do(continuous.trades(TRADING)), ends, operator.statements()


@pytest.mark.slow
def test_a_matcher_killed_midway_ends_with_the_same_trades():
    undisturbed = play()
    assert len(undisturbed[0]) > 80
    assert sum(bool(trade.flows) for trade in undisturbed[0]) > 20
    assert play(kill_at=(57, 134, 305)) == undisturbed


@pytest.fixture(scope="module")
def market():
    idle = ["day-ahead", "intraday", "reserve", "settlement"]
    with floor(six_hour_market("continuous"), without=idle, copies={"matcher": 2}) as market:
        market.operator.advance(hour(-8))
        yield market


def test_a_retry_changes_nothing_even_after_the_order_has_traded(market):
    seller, buyer = market.trader(), market.trader()
    seller.submit(TRADING, order("o", "sell", 10, 50, period=2))
    bid = order("o", "buy", 4, 55, period=2)
    receipts = [buyer.submit(TRADING, bid) for _ in range(2)]
    assert [(r.stored, r.states[0].status) for r in receipts] == [(1, "filled"), (0, "filled")]
    assert refusal(buyer.submit, TRADING, order("o", "buy", 5, 55, period=2)) == (409, "id-used")
    assert refusal(buyer.replace, TRADING, order("o", "buy", 5, 55, 2)) == (409, "order-ended")
    assert refusal(seller.replace, TRADING, order("o", "buy", 9, 50, 2)) == (409, "order-moved")
    assert refusal(seller.cancel, TRADING, "other") == (404, "unknown-order")
    for _ in range(2):
        seller.cancel(TRADING, "o")
    assert [(o.status, o.filled_mw) for o in seller.orders(TRADING)] == [("cancelled", 4)]
    (event,) = seller.events(types=["fills"]).events
    assert event.fills == seller.fills(TRADING)
    assert [(fill.side, fill.mw, fill.price) for fill in event.fills] == [("sell", 4, 50)]


def test_depth_shows_an_icebergs_clip_and_no_names(market):
    seller = market.trader()
    seller.submit(TRADING, [order("a", mw=50, period=3, clip_mw=5), order("b", mw=2, period=3)])
    (depth,) = market.trader().depth(TRADING, period=3)
    assert [(level.price, level.mw) for level in depth.sells] == [(50, 7)]
    assert seller.events(types=["depth"]).events[-1].depth == (depth,)


def test_credit_is_freed_by_what_does_not_trade(market):
    buyer = market.trader(credit_limit=6 * 10 * 50)
    market.trader().submit(TRADING, order("s", "sell", 4, 25, period=4))
    buyer.submit(TRADING, order("a", "buy", 10, 50, period=4))
    assert refusal(buyer.submit, TRADING, order("b", "buy", 1, 1, 4))[1] == "credit-exceeded"
    buyer.cancel(TRADING, "a")
    assert refusal(buyer.submit, TRADING, order("b", "buy", 8.1, 50, 4))[1] == "credit-exceeded"
    assert buyer.submit(TRADING, order("b", "buy", 8, 50, period=4)).stored == 1


def test_each_period_closes_at_its_own_gate_and_a_batch_is_all_or_nothing(market):
    trader = market.trader()
    trader.submit(TRADING, [order("gate"), order("date", period=2, expires=hour(-1).isoformat())])
    market.operator.advance(hour(-0.5))
    assert refusal(trader.submit, TRADING, [order("a", period=2), order("b")]) == (
        409,
        "gate-closed",
    )
    past = order("c", period=2, expires=hour(-2).isoformat())
    assert refusal(trader.submit, TRADING, past) == (409, "order-ended")
    assert {o.id: o.status for o in trader.orders(TRADING)} == {
        "gate": "expired",
        "date": "expired",
    }
