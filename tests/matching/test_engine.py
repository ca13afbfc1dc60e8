import pytest
from pydantic import ValidationError

from gatebell.market.checks.trading import check_continuous
from gatebell.market.rules import Rules
from gatebell.market.session import Border
from gatebell.matching.engine import Engine
from tests.matching.streams import before, bounds_of, continuous_session, order


class Market:
    """Zones A - B - C in a row. An order's owner is the first letter of its id."""

    def __init__(self, ab=10, bc=6, **changes):
        self.session = continuous_session(**changes)
        self.engine = Engine(self.session)
        links = {("A", "B"): (-ab, ab), ("B", "C"): (-bc, bc)}
        self.engine.advance(self.session.opens, bounds_of(links, self.session))

    def send(self, name, *terms, **more):
        self.engine.add(name[0], order(name, *terms, **more))
        return self.trades()

    def replace(self, name, *terms, **more):
        self.engine.replace(name[0], order(name, *terms, **more))
        return self.trades()

    def at(self, minutes_before_noon, links=None):
        self.engine.advance(before(minutes_before_noon), links and bounds_of(links, self.session))
        return self.trades()

    def trades(self):
        self.changes = self.engine.take_changes()
        return [
            (m.seller.order.id, m.buyer.order.id, m.watts / 1e6, m.price)
            for m in self.changes.matches
        ]

    def resting(self):
        return {t.order.id: t.left / 1e6 for book in self.engine.books.values() for t in book}


@pytest.fixture
def market():
    return Market()


def test_price_comes_first_then_time_and_the_resting_order_sets_the_price(market):
    for name, price in (("p", 52), ("q", 50), ("r", 50), ("s", 61)):
        market.send(name, "sell", 5, price)
    assert market.send("x", "buy", 20, 60) == [
        ("q", "x", 5, 50),
        ("r", "x", 5, 50),
        ("p", "x", 5, 52),
    ]
    assert market.resting() == {"x": 5, "s": 5}


def test_immediate_or_cancel_takes_what_there_is_and_leaves(market):
    market.send("p", "sell", 5, 50)
    assert market.send("x", "buy", 8, 50, execution="immediate-or-cancel") == [("p", "x", 5, 50)]
    assert market.resting() == {}


def test_an_order_with_no_price_takes_any_and_never_rests(market):
    market.send("p", "buy", 5, -400)
    assert market.send("x", "sell", 8, None) == [("x", "p", 5, -400)]
    assert market.resting() == {}


def test_a_killed_order_takes_neither_orders_nor_capacity(market):
    market.send("p", "sell", 20, 50)
    assert market.send("x", "buy", 11, 50, "B", execution="fill-or-kill") == []
    assert market.send("y", "buy", 10, 50, "B", execution="fill-or-kill") == [("p", "y", 10, 50)]
    assert market.resting() == {"p": 10}


def test_all_or_none_is_passed_over_until_an_order_takes_all_of_it(market):
    market.send("p", "sell", 10, 40, execution="all-or-none")
    market.send("q", "sell", 5, 50)
    assert market.send("x", "buy", 5, 50) == [("q", "x", 5, 50)]
    assert market.send("y", "buy", 12, 50) == [("p", "y", 10, 40)]


def test_all_or_none_trades_once_it_is_cut_to_what_is_on_offer(market):
    market.send("x", "buy", 10, 50, execution="all-or-none")
    market.send("p", "sell", 6, 45)
    assert market.replace("x", "buy", 6, 50, execution="all-or-none") == [("p", "x", 6, 45)]


def test_each_new_clip_of_an_iceberg_goes_to_the_back(market):
    market.send("p", "sell", 10, 50, clip_mw=3)
    market.send("q", "sell", 4, 50)
    assert market.send("x", "buy", 11, 50) == [
        ("p", "x", 3, 50),
        ("q", "x", 4, 50),
        ("p", "x", 3, 50),
        ("p", "x", 1, 50),
    ]


def test_good_till_date_is_gone_at_its_time(market):
    market.send("p", "sell", 5, 50, expires=before(300))
    assert market.engine.due == before(300)
    market.at(301)
    assert market.resting() == {"p": 5}
    market.at(300)
    assert [ticket.status for ticket in market.changes.tickets] == ["expired"]


def test_a_block_meets_only_blocks_of_its_periods_and_needs_room_in_each(market):
    market.send("p", "sell", 8, 50, span=2)
    assert market.send("x", "buy", 8, 60) == market.send("y", "buy", 4, 60, span=2) == []
    market.send("q", "sell", 5, 30, period=2)
    market.send("r", "buy", 5, 30, "B", period=2)
    assert market.send("z", "buy", 8, 60, "B", span=2) == []
    # A trade the other way frees the link in period 2.
    market.send("s", "sell", 3, 30, "B", period=2)
    assert market.send("t", "buy", 3, 30, period=2) == [("s", "t", 3, 30), ("p", "z", 8, 50)]


@pytest.mark.parametrize(("mw", "price", "first"), [(4, 50, "p"), (6, 50, "q"), (5, 50, "p")])
def test_a_larger_size_loses_priority_and_a_smaller_one_keeps_it(market, mw, price, first):
    market.send("p", "sell", 5, 50)
    market.send("q", "sell", 5, 50)
    market.replace("p", "sell", mw, price)
    assert market.send("x", "buy", 1, 50)[0][0] == first


def test_a_new_price_loses_priority(market):
    market.send("p", "sell", 5, 51)
    market.send("q", "sell", 5, 50)
    market.replace("p", "sell", 5, 50)
    assert market.send("x", "buy", 1, 50)[0][0] == "q"


def test_a_replacement_counts_what_has_traded_so_it_cannot_sell_twice(market):
    market.send("p", "sell", 10, 50)
    market.send("x", "buy", 6, 50)
    market.replace("p", "sell", 10, 49)
    assert market.resting() == {"p": 4}
    market.replace("p", "sell", 5, 49)
    assert market.resting() == {}


def test_a_participant_passes_over_its_own_orders(market):
    market.send("p1", "sell", 5, 40)
    market.send("q", "sell", 5, 50)
    assert market.send("p2", "buy", 8, 50) == [("q", "p2", 5, 50)]
    assert market.resting() == {"p1": 5, "p2": 3}


def test_a_trade_over_two_borders_is_as_large_as_the_narrower_and_frees_the_way_back(market):
    market.send("p", "sell", 20, 30, "A")
    assert market.send("x", "buy", 20, 35, "C", execution="immediate-or-cancel") == [
        ("p", "x", 6, 30)
    ]
    market.engine.cancel("p", "p")
    market.send("q", "sell", 20, 40, "C")
    assert market.send("y", "buy", 20, 45, "A") == [("q", "y", 12, 40)]


def test_zones_are_one_without_a_network():
    market = Market(0, 0, rules=Rules(network="none"))
    market.send("p", "sell", 20, 30, "A")
    assert market.send("x", "buy", 20, 35, "C") == [("p", "x", 20, 30)]


def test_orders_held_by_a_pause_meet_at_its_end_within_what_the_auction_left(market):
    market.at(240)
    market.send("p", "sell", 9, 30, "A", clip_mw=2)
    assert market.send("x", "buy", 9, 35, "B") == []
    assert market.send("y", "buy", 2, 30, "A") == [("p", "y", 2, 30)]
    assert market.at(200, {("A", "B"): (-17, 3)}) == []
    assert market.at(180) == [("p", "x", 2, 30), ("p", "x", 1, 30)]


def test_each_period_and_border_has_its_own_gate():
    market = Market(borders=(Border(between=("C", "B"), gate_minutes=30),))
    market.at(60)
    for period in (1, 2):
        market.send(f"p{period}", "sell", 5, 30, "B", period)
    assert market.send("x1", "buy", 1, 35, "A", 1) == []
    assert market.send("x2", "buy", 1, 35, "A", 2) == [("p2", "x2", 1, 30)]
    assert market.send("y", "buy", 1, 35, "C", 1) == [("p1", "y", 1, 30)]
    market.at(5)
    assert market.resting() == {"p2": 4}


def test_orders_are_held_to_the_rules_of_the_session():
    session = continuous_session(rules=Rules(mw_tick=0.1, price_tick=0.01), block_periods=(2, 4))
    faulty = [
        order("node", "buy", 1, 1, "Z"),
        order("late", "buy", 1, 1, period=4, span=2),
        order("long", "buy", 1, 1, span=3),
        order("dear", "buy", 1, 4001),
        order("clip", "buy", 1, 1, clip_mw=0.25),
        order("clip", "buy", 1, 1),
    ]
    assert [problem.code for problem in check_continuous(faulty, session, ["A"])] == [
        "unknown-node",
        "unknown-period",
        "invalid-span",
        "price-out-of-range",
        "off-tick",
        "id-reused",
    ]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"clip_mw": 1, "execution": "all-or-none"}, "only a limit order"),
        ({"clip_mw": 1, "span": 2}, "only a limit order"),
        ({"clip_mw": 0.001}, "at most 1000 clips"),
    ],
)
def test_an_iceberg_that_cannot_work_is_refused(terms, cause):
    with pytest.raises(ValidationError, match=cause):
        order("p", "sell", 5, 50, **terms)
