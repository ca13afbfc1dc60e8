"""One period from the first gate to the last correction, through real services.

G and M are in zone A, and H and L in zone B. G and H generate; L and M consume.
"""

from decimal import Decimal

import pytest

from gatebell.store.database import Database
from gatebell.store.ledger import Ledger
from tests.running import wait_until
from tests.settlement.markets import DAY, hour, session_id, six_hour_market
from tests.trading_floor import floor, order, refusal

AFRR, DAY_AHEAD, TRADING, BALANCING, IMBALANCE = map(
    session_id, ("afrr", "day-ahead", "continuous", "balancing-001", "imbalance")
)
PERIOD = {"start": hour(0), "end": hour(6)}
HEDGES = [
    {"kind": "contract-for-differences", "seller": "G", "buyer": "L", "node": "B", "price": 45},
    {"kind": "future", "seller": "G", "buyer": "M", "price": 22},
    {"kind": "transmission-right", "seller": "operator", "buyer": "M", "price": 10}
    | {"from": "A", "node": "B"},
]


def reading(participant, mw):
    return {
        "participant": participant,
        "node": "AB"[participant in "HL"],
        "start": hour(0),
        "mw": mw,
    }


@pytest.fixture(scope="module")
def day():
    with floor(six_hour_market(), without=["intraday"]) as market:
        operator, seen = market.operator, {}
        g, h, load, m = traders = [market.trader(name) for name in "GHLM"]
        for number, terms in enumerate(HEDGES):
            operator.propose_contract({"id": f"hedge-{number}", "mw": 10} | PERIOD | terms)
        g.submit(AFRR, order("r", "sell", 20, 5, product="afrr"))
        g.submit(DAY_AHEAD, order("e", "sell", 200, 20))
        h.submit(DAY_AHEAD, order("e", "sell", 100, 50, node="B"))
        load.submit(DAY_AHEAD, order("e", "buy", 120, None, node="B"))
        m.submit(DAY_AHEAD, order("e", "buy", 30, None))
        operator.advance(hour(-8))

        g.submit(TRADING, order("c", "sell", 10, 25))
        h.submit(TRADING, order("c", "sell", 4, 15, node="B"))
        m.submit(TRADING, order("c", "buy", 4, 15))
        seen["receipt"] = load.submit(TRADING, order("c", "buy", 10, 60, node="B"))
        seen["depth"] = m.depth(TRADING)
        load.notify([{"node": "B", "start": hour(0), "mw": -125}])
        seen["position"] = load.positions(DAY)

        h.submit(BALANCING, order("up", "sell", 20, 70, node="B"))
        operator.publish_conditions([{"kind": "imbalance", "name": "B", "mw": -5} | PERIOD])
        operator.submit_meters(map(reading, "GHLM", (134, 29, -129, -34)))
        operator.advance(hour(25))
        seen["settled"] = operator.positions(DAY)

        seen["stored"] = [operator.submit_meters([reading("L", -127)]).stored for _ in range(2)]
        wait_until(lambda: paid(market, IMBALANCE, 2))
        operator.correct_prices(DAY_AHEAD, [{"node": "B", "period": 1, "price": 48}])
        wait_until(lambda: paid(market, IMBALANCE, 3))
        operator.correct_prices(IMBALANCE, [{"node": "B", "period": 1, "price": 80}])
        wait_until(lambda: len(load.events(types=["imbalance-prices"]).events) == 4)
        market.seen, market.traders = seen, dict(zip("GHLM", traders, strict=True))
        yield market


def paid(market, session, version=1):
    return {
        (statement.participant, line.term): float(line.amount)
        for statement in market.operator.statements(session=session).statements
        for line in statement.lines
        if statement.version == version
    }


def test_the_day_ahead_auction_leaves_the_operator_the_congestion_rent(day):
    assert paid(day, DAY_AHEAD) == {
        ("G", "energy"): 130 * 6 * 20,
        ("H", "energy"): 20 * 6 * 50,
        ("L", "energy"): -120 * 6 * 50,
        ("M", "energy"): -30 * 6 * 20,
        ("operator", "congestion-rent"): 100 * 6 * 30,
    }


def test_a_full_link_carries_only_what_a_trade_the_other_way_has_freed(day):
    (state,) = day.seen["receipt"].states
    assert (state.status, state.filled_mw) == ("resting", 4)
    levels = [(d.node, [(x.price, x.mw) for x in d.buys + d.sells]) for d in day.seen["depth"]]
    assert levels == [("A", [(25, 6)]), ("B", [(60, 6)])]
    assert [state.status for state in day.traders["L"].orders(TRADING)] == ["expired"]
    assert day.operator.depth(TRADING) == ()
    assert paid(day, TRADING) == {
        ("G", "energy"): 600,
        ("H", "energy"): 360,
        ("L", "energy"): -600,
        ("M", "energy"): -360,
    }


def test_a_position_counts_a_trade_before_its_session_is_settled(day):
    (position,) = day.seen["position"]
    assert (position.auctions_mwh, position.trades_mwh, position.position_mwh) == (-720, -24, -744)
    assert (position.notified_mwh, position.meter_mwh) == (-750, None)


def test_positions_activations_and_imbalance_add_up_to_the_meters(day):
    assert {
        p.participant: (p.position_mwh, p.activations_mwh, p.imbalance_mwh, p.meter_mwh)
        for p in day.seen["settled"]
    } == {
        "G": (804, 0, 0, 804),
        "H": (144, 30, 0, 174),
        "L": (-744, 0, -30, -774),
        "M": (-204, 0, 0, -204),
    }


def test_delivery_settles_imbalance_hedges_and_the_cost_of_reserves(day):
    assert paid(day, AFRR) == {("G", "reserve"): 300, ("operator", "reserve-cost"): -300}
    assert paid(day, BALANCING) == {("H", "balancing"): 2100, ("operator", "balancing"): -2100}
    assert paid(day, IMBALANCE) == {
        ("L", "imbalance"): -2100,
        ("operator", "balancing"): 2100,
        ("L", "reserve-charge"): -237.42,
        ("M", "reserve-charge"): -62.58,
        ("operator", "reserve-cost"): 300,
        ("L", "contract-for-differences"): 60 * (50 - 45),
        ("G", "contract-for-differences"): -300,
        ("M", "future"): 60 * (20 - 22),
        ("G", "future"): 120,
        ("M", "transmission-right"): 60 * (30 - 10),
        ("operator", "transmission-right"): -1200,
    }


def test_a_corrected_reading_posts_the_difference_once(day):
    assert day.seen["stored"] == [1, 0]
    assert paid(day, IMBALANCE, 2) == {
        ("L", "imbalance"): 12 * 70,
        ("operator", "balancing"): -840,
        ("L", "reserve-charge"): 0.77,
        ("M", "reserve-charge"): -0.77,
    }


def test_a_corrected_price_also_corrects_the_contracts_that_refer_to_it(day):
    assert paid(day, DAY_AHEAD, 2) == {
        ("H", "energy"): -240,
        ("L", "energy"): 1440,
        ("operator", "congestion-rent"): -1200,
    }
    assert paid(day, IMBALANCE, 3) == {
        ("L", "contract-for-differences"): -120,
        ("G", "contract-for-differences"): 120,
        ("M", "transmission-right"): -120,
        ("operator", "transmission-right"): 120,
    }
    assert paid(day, IMBALANCE, 4) == {("L", "imbalance"): -18 * 10, ("operator", "balancing"): 180}


def test_the_feed_tells_each_statement_once_and_the_ledger_sums_to_zero(day):
    load = day.traders["L"]
    told = [event.statement for event in load.events(types=["statement"]).events]
    assert sorted(told, key=lambda s: (s.session, s.version)) == list(load.statements().statements)
    assert len(load.events(types=["prices-corrected"]).events) == 1
    platform = day.platform
    database = Database(platform.settings.database_url, platform.market.id)
    assert Ledger(database).summary().balance == Decimal(0)
    database.close()


def test_what_cannot_be_filed_is_refused_with_its_cause(day):
    operator, price = day.operator, {"node": "B", "period": 1, "price": 1}
    for rows, code in (
        ([reading("L", 1) | {"start": hour(1)}], "unknown-period"),
        ([reading("L", 1) | {"start": hour(48)}], "unknown-period"),
        ([reading("G", 1), reading("L", 1) | {"node": "Z"}], "unknown-node"),
        ([reading("L", 1), reading("L", 2)], "duplicate-reading"),
    ):
        assert refusal(operator.submit_meters, rows) == (422, code)
    assert refusal(operator.correct_prices, TRADING, [price]) == (422, "not-correctable")
    assert (
        refusal(operator.correct_prices, DAY_AHEAD, [price | {"period": 9}])[1] == "unknown-price"
    )
    late = [{"node": "B", "start": hour(0), "mw": 1}]
    assert refusal(day.traders["L"].notify, late) == (409, "gate-closed")
    assert [p.meter_mwh for p in operator.positions(DAY)] == [804, 174, -762, -204]
