"""Kockar's five buses in a running market, with each party at its own keyboard."""

from collections import Counter

import pytest

import gatebell
from gatebell.market.setup import MarketSetup
from tests.running import small_setup
from tests.trading_floor import floor

UNUSED = ("matcher",)
PRICE_OF_G2 = "34.26"


def register(traders, session, contract):
    terms = contract.model_dump(exclude={"buyer_bid", "purchased"})
    traders[contract.seller].propose_contract(terms, session)
    traders[contract.buyer].bid_curtailment(contract.id, session, contract.buyer_bid)
    traders[contract.buyer].confirm_contract(contract.id, session)


def lines_of(statements):
    sums = Counter()
    for own in statements:
        for line in own.lines:
            sums[own.participant, line.term, line.reference] += line.amount
    return {key: amount for key, amount in sums.items() if amount}


@pytest.fixture(scope="module")
def played():
    """Firm status is sold in a session of its own, and the pool then schedules what won it."""
    auction = gatebell.read_auction("five-bus-curtail-high")
    opens = {"opens": "D-1 00:00"}
    firm = {"name": "firm", "role": "firm-status", "closes": "D-1 09:00"}
    pool = {"name": "day-ahead", "closes": "D-1 12:00", "contracts_from": ["firm"]}
    usual = small_setup(rules={"network": "ac"}, grid=auction.grid).model_dump(exclude_unset=True)
    usual["design"]["sessions"] = [firm | opens, pool | opens]
    with floor(MarketSetup.model_validate(usual), without=UNUSED) as market:
        traders = {name: market.trader(name, trusted=True) for name in auction.orders.participants}
        first, second = (session.id for session in market.operator.sessions())
        for contract in auction.contracts:
            register(traders, first, contract)
        for order in auction.orders:
            traders[order.participant].submit(second, order)
        market.close_gate(second)
        yield auction, market, traders, (first, second)


def test_two_sessions_post_what_clear_posts_for_the_same_auction(played):
    auction, _, traders, _ = played
    posted = lines_of(own for trader in traders.values() for own in trader.statements().statements)
    due = lines_of(s for s in gatebell.clear(auction).statements if s.participant != "operator")
    assert posted.keys() == due.keys()
    assert all(abs(posted[key] - due[key]) <= 0.011 for key in due)


def test_a_party_sees_nodal_prices_and_its_own_curtailment(played):
    _, _, traders, (_, pool) = played
    result = traders["L3"].result(pool)
    nodal = [round(row.price, 2) for row in result.prices if row.period == 1]
    assert nodal == [-22.57, 21.03, 36.66, 50.23, 50.14]
    scheduled = {row.contract: round(row.mw, 1) for row in result.contracts}
    assert scheduled == {"G1-L3": 27.8, "G2-L3": 34, "G3-L3": 51}


def test_a_contracts_price_reaches_its_parties_alone(played):
    _, market, traders, sessions = played
    own = [f"/v1/sessions/{s}{part}" for s in sessions for part in ("", "/result", "/contracts")]
    paths = [*own, "/v1/events?after=0", "/v1/statements", "/v1/market", "/metrics"]

    def seen_by(name):
        return " ".join(market.http.get(path, headers=traders[name].headers).text for path in paths)

    assert f'"price":{PRICE_OF_G2}' in seen_by("L2")
    assert not any(word in seen_by("L1") for word in (f'"price":{PRICE_OF_G2}', "G2-L"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rules"),
    [("five-bus-congested", {"pricing": "aumann-shapley"}), ("two-area-redispatch", {})],
)
def test_a_market_of_one_auction_keeps_the_ledger_that_clear_gives(name, rules):
    auction = gatebell.read_auction(name, rules)
    with floor(auction.replace(orders=[], contracts=()), without=UNUSED) as market:
        (session,) = (session.id for session in market.operator.sessions())
        market.operator.submit(session, auction.orders)
        for contract in auction.contracts:
            market.operator.propose_contract(contract.model_dump(exclude={"purchased"}), session)
        market.close_gate(session)
        posted = market.operator.statements().statements
    assert lines_of(posted) == lines_of(gatebell.clear(auction).statements)
