"""Physical contracts in a running market."""

import pytest

from gatebell.market.contracts import Contract, Delivery
from gatebell.market.grid import Grid, Link
from gatebell.market.setup import MarketSetup
from gatebell.sequence.deciding import decide_session
from gatebell.sequence.inputs import Inputs
from tests.clearing.grid.networks import line, load, nodal, offer
from tests.sequence.playing import Market, awarded, buy, sell, told

LINK = Grid(links=[Link(source="N", to="S", max_mw=100)])
OPENS = {"opens": "D-2 12:00"}


def contract(name, mw, periods=(1,), **terms):
    deliveries = [Delivery(period=period, mw=mw) for period in periods]
    ends = {"seller": "dam", "seller_node": "N", "buyer": "mill", "buyer_node": "S"}
    return Contract(id=name, deliveries=deliveries, **ends, **terms)


def scheduled(decision):
    return {row.contract: round(row.mw, 4) for row in decision.result.contracts if row.period == 1}


def test_contracts_take_the_link_before_the_auction():
    market = Market("gb", grid=LINK)
    assert scheduled(market.clear("contracts", contracts=[contract("c", 80)])) == {"c": 80}
    auction = market.clear("day-ahead", sell("wind", "N", (500, 0)), buy("town", "S", (500, 90)))
    assert awarded(auction) == {"wind": 20, "town": -20}


def test_mibel_redispatches_the_overload_that_contracts_add_to_the_auction():
    market = Market("mibel", grid=LINK)
    market.clear("day-ahead", sell("wind", "N", (70, 0)), buy("town", "S", (70, 90)))
    market.clear("contracts", contracts=[contract("c", 45)])
    moves = market.clear("redispatch", buy("dam", "N", (99, 5)), sell("gas", "S", (99, 60)))
    assert awarded(moves) == {"dam": -15, "gas": 15}


def test_on_a_network_later_contracts_get_what_earlier_ones_leave():
    plan = {"name": "contracts", "rules": {"network": "zonal"}}
    market = Market({"extends": "gb", "sessions": [plan]}, grid=LINK)
    decision = market.clear("contracts", contracts=[contract("first", 80), contract("second", 80)])
    assert scheduled(decision) == {"first": 80, "second": 20}
    auction = market.clear("day-ahead", sell("wind", "N", (500, 0)), buy("town", "S", (500, 90)))
    assert awarded(auction) == {}


def with_firm_status():
    firm = {"name": "firm", "role": "firm-status", "closes": "D-1 09:00"}
    pool = {"name": "day-ahead", "closes": "D-1 12:00", "contracts_from": ["firm"]}
    return Market({"sessions": [firm | OPENS, pool | OPENS]}, grid=LINK)


def test_the_auction_schedules_contracts_as_far_as_they_won_firm_status():
    market = with_firm_status()
    market.clear(
        "firm", contracts=[contract("low", 80, firm_bid=1), contract("high", 70, firm_bid=4)]
    )
    pool = market.clear("day-ahead", sell("dam", "N", (200, 10)), buy("mill", "S", (100, 90)))
    assert scheduled(pool) == {"low": 30, "high": 70}
    assert all(contract.purchased for contract in pool.auction.contracts)


def test_a_party_that_sends_too_small_an_order_has_its_contract_cut():
    market = with_firm_status()
    market.clear("firm", contracts=[contract("c", 80, firm_bid=1)])
    pool = market.clear("day-ahead", sell("dam", "N", (50, 10)), buy("mill", "S", (100, 90)))
    assert scheduled(pool) == {"c": 50}
    assert [line.split(":")[0] for line in told(pool)] == ["dam", "mill"]


def test_a_contract_registered_in_a_market_of_one_auction_is_cut_to_fit():
    orders = [offer("dam", "N", 200, 10), offer("gas", "S", 200, 50), load("mill", "S", 150)]
    setup = MarketSetup.of_auction(nodal(orders, [line("N", "S", 100)]))
    (session,) = setup.sessions(setup.first_day)
    decision = decide_session(setup, session, Inputs(orders=orders, contracts=[contract("c", 180)]))
    assert session.takes_contracts
    assert scheduled(decision) == {"c": 100}
    assert {notice.participant for notice in decision.notices} == {"dam", "mill"}


def pool_with(**rules):
    pool = {"name": "day-ahead", "closes": "D-1 12:00", "takes_contracts": True, "rules": rules}
    return Market({"sessions": [pool | OPENS]}, grid=Grid(lines=[line("N", "S", 100)]))


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_under_aumann_shapley_a_unit_with_a_minimum_is_left_out_and_the_session_clears(network):
    steady = offer("steady", "N", 50, 5, kind="unit", unit={"must_run": True, "min_mw": 20})
    orders = [sell("dam", "N", (200, 10)), sell("gas", "S", (99, 50)), buy("mill", "S", (150, 90))]
    market = pool_with(network=network, pricing="aumann-shapley")
    decision = market.clear("day-ahead", steady, *orders, contracts=[contract("c", 60)])
    assert awarded(decision) == pytest.approx({"dam": 100, "gas": 50, "mill": -150})
    # The line is full for the last third of the way, when the prices are 40 apart.
    assert decision.result.contracts[0].transfer_price == pytest.approx(40 / 3, abs=1e-3)
    assert {notice.participant for notice in decision.notices} == {"steady"}
