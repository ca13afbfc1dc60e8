"""Contracts, firm status and redispatch between two nodes: coal at 10 in a, and gas at 40 in b."""

import pytest
from pytest import approx

import gatebell
from gatebell.market.errors import InfeasibleError, InputError
from tests.books import mw
from tests.clearing.grid.networks import (
    bid,
    cleared,
    contract,
    line,
    load,
    offer,
    prices,
    statement,
    totals,
)

COAL, OIL, GAS = offer("coal", "a", 300, 10), offer("oil", "a", 300, 25), offer("gas", "b", 300, 40)
TOWN = load("town", "b", 150)
ORDERS, LINES = [COAL, OIL, GAS, TOWN], [line("a", "b", 100)]


def scheduled(result):
    return {row.contract: row.mw for row in result.contracts}


def test_a_seller_produces_its_contract_although_it_is_out_of_merit():
    result = cleared(ORDERS, LINES, [contract("c", OIL, TOWN, 60, price=33)])
    assert [mw(result, name) for name in ("coal", "oil", "gas")] == approx([40, 60, 50])
    assert [(floor.participant, floor.shadow_price) for floor in result.contract_floors] == [
        ("oil", 15)
    ]


@pytest.mark.parametrize(("share", "seller", "buyer"), [(0.5, 900, 900), (0.2, 360, 1440)])
def test_the_transfer_charge_is_split_as_agreed(share, seller, buyer):
    result = cleared(ORDERS, LINES, [contract("c", OIL, TOWN, 60, price=33, seller_share=share)])
    paid = totals(result)
    assert (paid["oil"], paid["town"]) == (60 * 33 - seller, -60 * 33 - 90 * 40 - buyer)
    assert paid["operator"] == 100 * 30
    assert statement(result, "oil").contracts.gain_over_pool == 60 * (33 - 10) - seller
    assert statement(result, "town").contracts.rates[0].net_rate == 33 + buyer / 60


def test_a_contract_with_no_price_pays_only_its_transfer():
    own = statement(cleared(ORDERS, LINES, [contract("c", OIL, TOWN, 60)]), "oil")
    assert (own.total, own.contracts.gain_over_pool) == (-900, None)


def test_a_counter_flow_is_paid_for_its_transfer():
    farm = load("farm", "a", 20)
    result = cleared([*ORDERS, farm], LINES, [contract("c", GAS, farm, 20)])
    assert (totals(result)["farm"], result.contracts[0].transfer_price) == (300, -30)


def test_contracts_on_top_of_the_orders_take_the_line_first():
    result = cleared(ORDERS, LINES, [contract("c", OIL, TOWN, 60)], contract_basis="net")
    assert [mw(result, name) for name in ("coal", "oil", "gas")] == approx([40, 0, 110])


@pytest.mark.parametrize(("each", "left"), [(7, 20), (8, 60)])
def test_a_firm_contract_is_curtailed_to_its_minimum_if_it_asks_less_than_it_costs(each, left):
    deal = contract("c", OIL, TOWN, 60, 20, seller_bid=each, buyer_bid=each, purchased=True)
    result = cleared(ORDERS, LINES, [deal])
    assert scheduled(result) == approx({"c": left})
    assert statement(result, "town").contracts.curtailment == each * (60 - left)


def test_one_party_alone_cannot_have_a_firm_contract_curtailed():
    result = cleared(ORDERS, LINES, [contract("c", OIL, TOWN, 60, seller_bid=-5)])
    assert scheduled(result) == {"c": 60}


@pytest.mark.parametrize(("buyer_bid", "left"), [(9, 0), (11, 60)])
def test_a_non_firm_contract_runs_if_it_bids_what_it_costs_and_pays_its_bid(buyer_bid, left):
    deal = contract("c", OIL, TOWN, 60, firm=False, seller_bid=5, buyer_bid=buyer_bid)
    result = cleared(ORDERS, LINES, [deal])
    assert scheduled(result) == approx({"c": left})
    assert totals(result)["operator"] == 100 * 30 + left * (5 + buyer_bid)


REQUESTS = [
    contract("early", COAL, TOWN, 80, firm_bid=1),
    contract("rich", OIL, TOWN, 70, firm_bid=4),
]


@pytest.mark.parametrize("network", ["zonal", "dc", "ac"])
def test_firm_status_goes_to_the_highest_bid_and_is_paid_as_bid(network):
    result = cleared(ORDERS, LINES, REQUESTS, firm_status="auction", network=network)
    assert scheduled(result) == approx({"early": 30, "rich": 70}, abs=1e-3)
    assert statement(result, "town").contracts.firm_status == -(30 * 1 + 70 * 4) / 2


@pytest.mark.parametrize("network", ["zonal", "dc", "ac"])
def test_first_come_first_served_is_free_and_in_turn(network):
    result = cleared(ORDERS, LINES, REQUESTS, firm_status="first-come", network=network)
    assert scheduled(result) == approx({"early": 80, "rich": 20}, abs=1e-3)
    assert statement(result, "town").contracts.firm_status == 0


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_firm_contracts_beyond_a_line_name_the_line_and_the_contracts(network):
    with pytest.raises(InfeasibleError) as error:
        cleared(ORDERS, LINES, REQUESTS, network=network)
    assert all(word in str(error.value) for word in ("'a-b'", "'early'", "'rich'"))


def test_firm_contracts_on_top_of_the_orders_are_named_too():
    with pytest.raises(InfeasibleError, match=r"(?s)by 50 MW.*'early'"):
        cleared([], LINES, REQUESTS, contract_basis="net")


def test_a_contract_beyond_its_sellers_offer_is_refused():
    small = offer("coal", "a", 50, 10)
    with pytest.raises(InputError, match="30 too few"):
        cleared([small, GAS, TOWN], LINES, REQUESTS[:1])


def test_as_bid_sellers_get_their_offers_for_what_contracts_leave():
    deal = contract("c", COAL, TOWN, 60, price=33)
    paid = totals(cleared(ORDERS, LINES, [deal], pricing="pay-as-bid"))
    assert paid == {"coal": 1980 + 400, "oil": 0, "gas": 2000, "town": -1980 - 2400}


def test_under_aumann_shapley_a_load_pays_its_price_from_no_demand_to_all():
    """The line fills at t = 2/3, so the town pays 10 for two thirds of the way and then 40."""
    result = cleared([*ORDERS, load("farm", "a", 30)], LINES, pricing="aumann-shapley")
    paid = {"coal": 1300, "oil": 0, "gas": 2000, "town": -150 * 20, "farm": -300}
    assert totals(result) == approx(paid, abs=0.011)


def test_under_aumann_shapley_a_seller_at_its_maximum_bears_the_dearer_supply():
    """Coal is full from t = 2/3; from then each MW of its contract displaces pool output by gas."""
    coal = offer("coal", "a", 100, 10)
    deals = [contract("c", coal, TOWN, 60, price=20)]
    result = cleared([coal, GAS, TOWN], [line("a", "b")], deals, pricing="aumann-shapley")
    assert float(statement(result, "coal").amount("at-maximum")) == approx(-600, abs=0.02)
    assert totals(result)["town"] == approx(-60 * 20 - 90 * 20, abs=0.02)


def test_under_aumann_shapley_contracts_that_cover_an_island_still_reconcile():
    farm, dam = load("farm", "a", 20), offer("dam", "c", 50, 15)
    mill = load("mill", "c", 20)
    orders, deals = [*ORDERS, farm, dam, mill], [contract("c", dam, farm, 20)]
    result = cleared(orders, [*LINES, line("c", "d")], deals, pricing="aumann-shapley")
    assert result.integration.residual < 0.01
    assert totals(result)["mill"] == approx(-20 * 15, abs=0.01)


def test_aumann_shapley_refuses_on_or_off_decisions_and_a_path_that_is_not_feasible():
    def with_unit(**unit):
        coal = offer("coal", "a", 300, 10, kind="unit", unit=unit)
        cleared([coal, GAS, TOWN], LINES, pricing="aumann-shapley")

    with pytest.raises(InputError, match="no unit with min_mw unless it is must_run"):
        with_unit(min_mw=50)
    with pytest.raises(InfeasibleError, match=r"(?s)none with no demand.*'coal'.* by 50"):
        with_unit(min_mw=50, must_run=True)


def two_areas(**rules):
    result = gatebell.clear(gatebell.read_auction("two-area-redispatch", rules))
    return [mw(result, f"G{n}") for n in range(1, 5)], prices(result), result.cost, result


def test_mahnitkos_auction_without_a_network_pays_the_last_accepted_offer():
    assert two_areas(network="none")[:3] == ([200, 0, 100, 200], {"left": 80, "right": 80}, 29_000)


def test_redispatch_keeps_running_units_on_and_settles_moves_apart():
    *found, result = two_areas()
    assert found == [[200, 110, 100, 90], {"left": 100, "right": 60}, 33_400]
    moved = {own.participant: own.amount("redispatch") for own in result.statements}
    assert (moved["G2"], moved["G4"]) == (110 * 100, -110 * 60)
    assert totals(result)["L3"] == -200 * 80 - 4400 * 200 / 500


def test_one_step_is_cheaper_than_redispatch():
    found = two_areas(redispatch=None, pricing="marginal")
    assert found[:3] == ([200, 110, 0, 190], {"left": 100, "right": 60}, 31_400)


def test_redispatch_as_bid_pays_each_move_its_own_offer():
    orders = [
        COAL,
        offer("gas", "b", 20, 30),
        offer("peak", "b", 99, 70),
        bid("mill", "b", 150, 99),
    ]
    paid = totals(cleared(orders, LINES, redispatch="pay-as-bid"))
    assert paid == {"coal": 1000, "gas": 600, "peak": 2100, "mill": -3700}


def test_a_redispatch_that_cannot_fit_says_that_it_is_the_second_stage():
    coal = offer("coal", "a", 300, 10, kind="unit", unit={"min_mw": 120})
    with pytest.raises(InfeasibleError, match=r"(?s)in redispatch.* by 20 MW"):
        cleared([coal, GAS, TOWN], LINES, redispatch="marginal")


def test_redispatch_curtails_a_price_taker_that_the_line_cannot_reach_at_the_cap():
    orders = [COAL, bid("mill", "b", 150, None)]
    result = cleared(orders, LINES, redispatch="marginal", network="zonal")
    assert (mw(result, "mill"), prices(result)) == (100, {"a": 10, "b": 4000})
    assert totals(result) == {"coal": 1000, "mill": -1000}


def test_under_aumann_shapley_a_contract_that_can_grow_only_with_the_pool_still_reconciles():
    """The line is out, so the town's own load takes just what the contract puts in at b."""
    deals = [contract("c", GAS, COAL, 150)]
    settings = {"grid": {"outages": [{"line": "a-b"}]}, "contract_basis": "net"}
    result = cleared(ORDERS, LINES, deals, pricing="aumann-shapley", **settings)
    assert result.integration.residual < 0.01
    assert not totals(result).get("operator")
