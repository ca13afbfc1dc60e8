"""Flows and prices that can be worked out by hand."""

import math

import pytest
from pytest import approx

import gatebell
from gatebell.market.errors import InfeasibleError
from tests.books import mw
from tests.clearing.grid.networks import bid, cleared, line, load, offer, prices, totals

TRIANGLE = [line("a", "b"), line("b", "c"), line("a", "c", 80)]
ORDERS = [offer("coal", "a", 300, 10), offer("gas", "b", 300, 40), load("town", "c", 150)]
PAIR = [offer("coal", "a", 300, 10), offer("gas", "b", 300, 40), load("town", "b", 90)]


def flows(result, period=1):
    return {flow.line: flow.mw for flow in result.flows if flow.period == period}


@pytest.mark.parametrize("network", ["dc", "dc-series", "flow-based"])
def test_a_full_line_in_a_loop_lifts_a_price_above_every_offer(network):
    """Line a-c carries 2/3 of coal and 1/3 of gas. A MW more at c is 2 of gas less 1 of coal."""
    result = cleared(ORDERS, TRIANGLE, network=network)
    assert (mw(result, "coal"), mw(result, "gas")) == approx((90, 60))
    assert flows(result) == approx({"a-b": 10, "b-c": 70, "a-c": 80})
    assert prices(result) == approx({"a": 10, "b": 40, "c": 70})
    assert prices(result, part="congestion") == approx({"a": 0, "b": 30, "c": 60})
    assert [flow.shadow_price for flow in result.flows] == approx([0, 0, 90])
    assert totals(result)["operator"] == 90 * 80


def test_a_zonal_network_routes_power_round_a_full_line():
    assert set(prices(cleared(ORDERS, TRIANGLE, network="zonal")).values()) == {10}


def test_the_energy_part_is_the_price_at_the_reference_node():
    result = cleared(ORDERS, TRIANGLE, grid={"buses": [{"node": "c", "reference": True}]})
    assert set(prices(result, part="energy").values()) == {70}


def test_elastic_demand_sets_the_price_behind_a_full_line():
    result = cleared([*ORDERS[:2], bid("mill", "c", 150, 55)], TRIANGLE)
    assert mw(result, "mill") == approx(120)
    assert prices(result) == approx({"a": 10, "b": 32.5, "c": 55})


def test_a_quadratic_offer_is_paid_its_marginal_cost():
    steps = [{"mw": 200, "price": 10, "price_end": 30}]
    rising = gatebell.Order(id="coal", node="a", side="sell", steps=steps)
    result = cleared([rising, *PAIR[1:]], [line("a", "b", 60)])
    assert prices(result) == approx({"a": 16, "b": 40})
    assert result.cost == approx(60 * 13 + 30 * 40)


def test_a_unit_stays_off_if_the_line_cannot_carry_its_minimum():
    coal = offer("coal", "a", 300, 10, kind="unit", unit={"min_mw": 70})
    for network in ("dc", "ac"):
        result = cleared([coal, *PAIR[1:]], [line("a", "b", 60)], network=network)
        assert (mw(result, "coal"), prices(result)["b"]) == approx((0, 40), abs=1e-4)


def test_dc_obeys_taps_and_shifts_and_dc_series_only_resistance():
    lines = [line("a", "b", id="plain"), line("a", "b", id="other", r=0.1, tap=2)]
    assert flows(cleared(PAIR, lines)) == approx({"plain": 60, "other": 30})
    assert flows(cleared(PAIR, lines, network="dc-series")) == approx({"plain": 60, "other": 30})
    lines[1] = line("a", "b", id="other", shift_degrees=math.degrees(0.02))
    assert flows(cleared(PAIR, lines)) == approx({"plain": 55, "other": 35})
    assert flows(cleared(PAIR, lines, network="dc-series")) == approx({"plain": 45, "other": 45})


def test_an_ac_line_loses_what_its_conductance_says():
    """At voltages of 1, the ends take g (1 - cos d) +- b sin d."""
    result = cleared(PAIR, [line("a", "b", r=0.02)], network="ac")
    g, b = 100 * 0.02 / 0.0104, 100 * 0.1 / 0.0104
    d = -math.radians(result.buses[1].angle_degrees)
    assert b * math.sin(d) - g * (1 - math.cos(d)) == approx(90)
    assert result.flows[0].loss_mw == approx(2 * g * (1 - math.cos(d)))
    slope = (b * math.cos(d) + g * math.sin(d)) / (b * math.cos(d) - g * math.sin(d))
    assert prices(result)["b"] == approx(10 * slope)
    assert prices(result, part="loss")["b"] == approx(10 * slope - 10)


def test_an_mva_limit_counts_reactive_power_and_gives_it_a_price():
    """A short line of 100 MVA that carries 60 Mvar has about 80 MW left."""
    steps = [{"mw": 90, "price": None, "mvar": 60}]
    town = gatebell.Order(id="town", node="b", side="buy", kind="load", steps=steps)
    buses = [{"node": "b", "min_voltage": 0.9, "max_voltage": 1.1, "free_mvar": False}]
    lines = [line("a", "b", x=1e-4, max_mva=100)]
    result = cleared([*PAIR[:2], town], lines, grid={"buses": buses}, network="ac")
    assert mw(result, "coal") == approx(80, abs=0.02)
    assert prices(result, part="reactive")["b"] == approx(30 * 60 / 80, abs=0.02)


@pytest.mark.parametrize("network", ["zonal", "flow-based", "dc", "ac"])
def test_an_outage_parts_two_islands_for_its_periods_only(network):
    orders = [offer("coal", "a", [99] * 3, 10), offer("gas", "b", [99] * 3, 40)]
    orders += [load("farm", "a", [5] * 3), load("town", "b", [90] * 3)]
    outages = {"outages": [{"line": "a-b", "period": 2}]}
    result = cleared(orders, [line("a", "b")], grid=outages, network=network)
    assert [prices(result, t)["b"] for t in (1, 2, 3)] == approx([10, 40, 10], abs=1e-5)
    assert prices(result, 2)["a"] == approx(10, abs=1e-5)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_an_island_with_no_orders_has_no_price(network):
    result = cleared(PAIR, [line("a", "b"), line("y", "z")], network=network)
    assert prices(result) == approx({"a": 10, "b": 10, "y": None, "z": None}, abs=1e-5)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_an_island_that_trades_nothing_is_priced_by_its_orders(network):
    idle = [offer("hydro", "y", 50, 30), offer("wind", "v", 9, 60), bid("mill", "w", 9, 20)]
    lines = [line("a", "b"), line("y", "z", r=0.01), line("v", "w", r=0.01)]
    found = prices(cleared([*PAIR, *idle], lines, network=network))
    assert [found[node] for node in "yzvw"] == approx([30, 30, 40, 40], abs=1e-4)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_load_that_takes_all_a_line_can_bring_pays_the_last_offer(network):
    result = cleared([PAIR[0], PAIR[2]], [line("a", "b", 90)], network=network)
    assert prices(result) == approx({"a": 10, "b": 10}, abs=1e-4)


def test_a_link_joins_two_islands_of_a_dc_network():
    link = {"links": [{"from": "a", "to": "b", "max_mw": 50}]}
    result = cleared(PAIR, [line("a", "x"), line("b", "y")], grid=link)
    assert prices(result) == {"a": 10, "x": 10, "b": 40, "y": 40}
    assert prices(result, part="energy") == prices(result)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_unit_that_is_out_leaves_the_load_to_the_next(network):
    coal = offer(
        "coal", "a", [99, 99], 10, kind="unit", unit={"must_run": True, "off_periods": [2]}
    )
    orders = [coal, offer("gas", "b", [99, 99], 40), load("town", "b", [90, 90])]
    result = cleared(orders, [line("a", "b")], network=network)
    assert [prices(result, t)["b"] for t in (1, 2)] == approx([10, 40], abs=1e-5)


def test_a_block_is_judged_at_its_own_nodes_price():
    """Taking it would sink the price at a to 10, below its 20."""
    block = offer("block", "a", 40, 20, kind="block")
    orders = [offer("wind", "a", 30, 10), offer("oil", "a", 99, 35), block, *PAIR[1:]]
    result = cleared(orders, [line("a", "b", 60)])
    assert (mw(result, "block"), prices(result)) == (0, {"a": 35, "b": 40})


def test_load_is_shed_at_the_value_of_lost_load():
    result = cleared([PAIR[0], PAIR[2]], [line("a", "b", 60)], value_of_lost_load=9000)
    assert (mw(result, "town"), prices(result)["b"]) == approx((60, 9000))


def test_flow_based_prices_follow_from_the_full_margin():
    """0.5 north + 0.25 east <= 300 and north + east = 900 - south; wind and gas are marginal."""
    result = gatebell.clear(gatebell.read_auction("three-zone-flow-based"))
    exports = {row.node: row.mw for row in result.net_positions}
    assert exports == approx({"north": 300, "east": 600, "south": -900})
    assert prices(result) == approx({"north": 10, "east": 40, "south": 70})
    assert {row.margin: row.shadow_price for row in result.margins if row.shadow_price} == approx(
        {"north-south": 120}
    )
    assert [row.price for row in result.system_prices] == [10]


def test_a_margin_for_one_period_replaces_the_margin_for_all():
    orders = [offer("coal", "a", [99, 99], 10), offer("gas", "b", [99, 99], 40)]
    margin = {"id": "m", "max_mw": 30, "ptdf": {"a": 0.5, "b": 0}}
    grid = {"margins": [margin, margin | {"period": 2, "max_mw": 10}]}
    result = cleared([*orders, load("town", "b", [90, 90])], grid=grid, network="flow-based")
    assert [mw(result, "coal", t) for t in (1, 2)] == approx([60, 20])


def test_a_load_beyond_its_link_names_the_link_and_the_shortfall():
    with pytest.raises(InfeasibleError, match=r"(?s)30 MW too little.*link from 'a' to 'b'"):
        cleared([PAIR[0], PAIR[2]], [line("a", "b", 60)], network="zonal")


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_load_beyond_its_line_names_the_line_and_the_excess(network):
    with pytest.raises(InfeasibleError, match="line 'a-b' in period 1 is passed by 30 MW"):
        cleared([PAIR[0], PAIR[2]], [line("a", "b", 60)], network=network)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_an_island_with_no_supply_names_its_shortfall(network):
    outages = {"outages": [{"line": "a-b"}]}
    with pytest.raises(InfeasibleError, match="at 'b' in period 1 has 90 MW too little"):
        cleared([PAIR[0], PAIR[2]], [line("a", "b")], grid=outages, network=network)


def test_a_load_beyond_the_limit_of_stability_names_its_shortfall():
    """At voltages of 1, a reactance of 2 carries at most 50 MW."""
    with pytest.raises(InfeasibleError, match="at 'b' in period 1 has 40 MW too little"):
        cleared([PAIR[0], PAIR[2]], [line("a", "b", x=2)], network="ac")


def test_a_minimum_output_that_no_load_takes_is_named():
    coal = offer("coal", "a", 300, 10, kind="unit", unit={"min_mw": 120, "must_run": True})
    with pytest.raises(InfeasibleError, match="least output of 'coal' in period 1 is missed by 30"):
        cleared([coal, PAIR[2]], [line("a", "b")])


def test_an_unconverged_solve_says_what_was_still_unmet(monkeypatch):
    from gatebell.clearing.grid import nonlinear

    monkeypatch.setitem(nonlinear._OPTIONS, "max_iter", 0)
    with pytest.raises(gatebell.ClearingError, match=r"(?s)did not converge.*balance at 'a'") as e:
        cleared(PAIR, [line("a", "b")], network="ac")
    assert e.value.code == "unconverged"


def test_an_ac_island_of_buyers_alone_is_priced_at_its_highest_bid():
    coal = offer("coal", "a", 300, 10, kind="unit", unit={"min_mw": 70})
    orders = [coal, *PAIR[1:], bid("mill", "z", 5, 90), bid("farm", "z", 5, 20)]
    result = cleared(orders, [line("a", "b")], grid={"buses": [{"node": "z"}]}, network="ac")
    assert prices(result)["z"] == approx(90)
