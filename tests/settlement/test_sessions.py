import pytest

import gatebell
from gatebell.market.contracts import Contract
from gatebell.market.metering import Notification, PriceCorrection
from gatebell.settlement.calendar import spread_plans
from gatebell.settlement.corrections import check_corrections
from gatebell.settlement.sessions import auction_posting
from tests.settlement.markets import PLANS, hour, session_id, six_hour_market
from tests.settlement.test_auctions import curve


def cleared(name, orders, contracts=(), **rules):
    plans = PLANS | {name.removesuffix("-001"): PLANS[name.removesuffix("-001")] | {"rules": rules}}
    session = six_hour_market(plans=plans).session(session_id(name))
    auction = gatebell.Auction(
        orders=orders, periods=session.periods, rules=session.rules, contracts=contracts
    )
    return session, auction, gatebell.clear(auction)


@pytest.mark.parametrize(
    ("pricing", "side", "paid", "price"),
    [
        ("marginal", "sell", {"G": 10 * 90, "H": 5 * 90}, 90),
        ("pay-as-bid", "sell", {"G": 10 * 60, "H": 5 * 90}, 70),
        ("marginal", "buy", {"G": -5 * 60, "H": -10 * 60}, 60),
        ("pay-as-bid", "buy", {"G": -5 * 60, "H": -10 * 90}, 80),
    ],
)
def test_balancing_pays_each_activation_and_not_the_operators_need(pricing, side, paid, price):
    need = curve("operator", "buy" if side == "sell" else "sell", [(15, None)])
    offers = [curve("G", side, [(10, 60)]), curve("H", side, [(10, 90)])]
    posting = auction_posting(*cleared("balancing-001", [need, *offers], pricing=pricing), False)
    assert {(e.participant, e.term): e.cents / 600 for e in posting.entries} == {
        (name, "balancing"): amount
        for name, amount in (paid | {"operator": -sum(paid.values())}).items()
    }
    assert {(s.participant, s.source) for s in posting.schedules} == {
        (n, "activations") for n in "GH"
    }
    assert [(quote.price, quote.activated_mw) for quote in posting.quotes] == [(price, 15)]


@pytest.mark.parametrize(("basis", "pool_mw"), [("gross", 20), ("net", 30)])
def test_a_contract_counts_once_in_a_position(basis, pool_mw):
    orders = [curve("G", "sell", [(99, 20)]), curve("L", "buy", [(30, None)])]
    contract = Contract(id="c", seller="G", buyer="L", deliveries=[{"mw": 10}])
    posting = auction_posting(*cleared("day-ahead", orders, [contract], contract_basis=basis), True)
    assert {(s.participant, s.source): s.mw for s in posting.schedules} == {
        ("G", "auctions"): pool_mw,
        ("G", "contracts"): 10,
        ("L", "auctions"): -pool_mw,
        ("L", "contracts"): -10,
    }


def test_an_auction_paid_as_bid_has_no_price_to_correct():
    orders = [curve("G", "sell", [(99, 20)]), curve("L", "buy", [(30, None)])]
    session, _, result = cleared("day-ahead", orders, pricing="pay-as-bid")
    (problem,) = check_corrections(
        session, result, ["system"], [PriceCorrection(period=1, price=5)]
    )
    assert problem.code == "not-correctable"


def test_hourly_notifications_are_averaged_over_a_settlement_period():
    plan = {"role": "notification", "opens": "D-2 12:00", "closes": "D-1 11:00"}
    setup = six_hour_market(plans=PLANS | {"plans": plan | {"rules": {"period_minutes": 60}}})
    plans = {"G": [Notification(node="A", start=hour(h), mw=30) for h in (5, 6, 7)]}
    assert spread_plans(setup, setup.session(session_id("plans")), plans) == {
        session_id("imbalance"): {("G", "A", 1): 5, ("G", "A", 2): 10}
    }
