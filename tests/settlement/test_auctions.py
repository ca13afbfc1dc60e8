from decimal import Decimal
from random import Random

import pytest

import gatebell
from gatebell import Auction, Grid, Link, Order, Rules
from gatebell.settlement import settle

A_OFFERS = [(10, 10), (20, 20), (70, 30), (50, 35), (50, 50)]
B_OFFERS = [(20, 15), (20, 22), (20, 25), (30, 40), (30, 45)]


def curve(participant, side, steps, node="system", period=1, name=None, **terms):
    steps = [{"period": period, "mw": mw, "price": price} for mw, price in steps]
    return Order(
        id=name or participant, participant=participant, side=side, node=node, steps=steps, **terms
    )


def totals(orders, grid=None, periods=1, **rules):
    auction = Auction(orders=orders, periods=periods, rules=Rules(**rules), grid=grid or Grid())
    return {s.participant: float(s.total) for s in gatebell.clear(auction).statements}


@pytest.fixture
def javadi():
    sellers = [curve("A", "sell", A_OFFERS), curve("B", "sell", B_OFFERS)]
    return [*sellers, curve("L", "buy", [(150, None)]), curve("M", "buy", [(50, None)])]


def test_buyers_pay_7000_at_the_uniform_price(javadi):
    assert totals(javadi) == {"A": 4900, "B": 2100, "L": -5250, "M": -1750}


def test_buyers_share_5240_pro_rata_when_sellers_are_paid_as_bid(javadi):
    assert totals(javadi, pricing="pay-as-bid") == {"A": 4000, "B": 1240, "L": -3930, "M": -1310}


def test_a_quarter_hour_is_paid_a_quarter(javadi):
    assert totals(javadi, period_minutes=15)["A"] == 1225


def test_last_accepted_pays_the_dearest_offer_where_a_bid_sets_the_marginal_price():
    orders = [curve("G", "sell", [(50, 10)]), curve("L", "buy", [(80, 100)])]
    assert totals(orders) == {"G": 5000, "L": -5000}
    assert totals(orders, pricing="last-accepted") == {"G": 500, "L": -500}


def test_at_a_negative_price_the_seller_pays():
    orders = [curve("G", "sell", [(50, -20)]), curve("L", "buy", [(10, None)])]
    assert totals(orders) == totals(orders, pricing="pay-as-bid") == {"G": -200, "L": 200}


def test_a_participant_with_no_award_gets_a_statement_of_nothing():
    assert totals([curve("G", "sell", [(5, 20)]), curve("L", "buy", [(5, 10)])]) == {"G": 0, "L": 0}


def test_all_that_is_on_offer_earns_the_capacity_payment(javadi):
    rule = {"loss_of_load_probability": 0.001, "value_of_lost_load": 10_035}
    # 0.001 x (10,035 - 35) is 10 for each of A's 200 MW and B's 120.
    assert totals(javadi, capacity_payment=rule) == {
        "A": 4900 + 2000,
        "B": 2100 + 1200,
        "L": -5250 - 2400,
        "M": -1750 - 800,
    }


def test_alternatives_and_virtual_bids_are_no_capacity():
    blocks = {"kind": "block", "exclusive_group": "plant"}
    orders = [
        curve("G", "sell", [(10, 1)], period=2, name="small", **blocks),
        curve("G", "sell", [(20, 1)], period=2, name="large", **blocks),
        curve("V", "sell", [(100, 30)], period=2, virtual=True),
        curve("L", "buy", [(25, None)], period=2),
    ]
    rule = {"loss_of_load_probability": [0, 0.01], "value_of_lost_load": 1030}
    paid = totals(orders, periods=2, capacity_payment=rule, virtual_bids=True)
    assert paid == {"G": 20 * (30 + 10), "L": -950, "V": 150}


@pytest.mark.parametrize("pricing", ["marginal", "last-accepted", "pay-as-bid"])
@pytest.mark.parametrize("seed", range(5))
def test_the_ledger_balances_and_does_not_depend_on_the_order_of_the_book(pricing, seed):
    random = Random(seed)
    orders = [
        curve(
            random.choice("PQRSTUV"),
            random.choice(("buy", "sell")),
            [(random.randint(1, 999) / 7, random.randint(-2, 9) * 3.3331)],
            node=random.choice("AB"),
            period=random.randint(1, 3),
            name=f"o{number}",
        )
        for number in range(80)
    ]
    grid = Grid(links=[Link(source="A", to="B", max_mw=10)])
    ledgers = []
    for book in (orders, random.sample(orders, len(orders))):
        rules = Rules(pricing=pricing, period_minutes=5)
        auction = Auction(orders=book, periods=3, grid=grid, rules=rules)
        result = gatebell.clear(auction)
        ledgers.append(settle(auction, result))
    assert len(ledgers[0]) > 10
    assert ledgers[0] == ledgers[1]
    assert ledgers[0].balance == sum(s.total for s in result.statements) == Decimal(0)
    if pricing == "pay-as-bid":
        assert "operator" not in ledgers[0].column("participant")
