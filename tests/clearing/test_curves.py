import pytest
from pytest import approx

from gatebell import ClearingError, Order, Step
from tests.books import buy, clear, link, mw, outcome, price, sell


def test_the_marginal_offer_sets_the_price():
    result = clear(sell("a", 100, 10), sell("b", 100, 30), sell("c", 50, 70), buy("d", 150, 60))
    assert (price(result), mw(result, "a"), mw(result, "b")) == (30, 100, 50)
    assert (result.cost, result.welfare) == (2500, 6500)
    reasons = [outcome(result, name).reason for name in "abcd"]
    assert reasons == ["accepted", "marginal", "out-of-the-money", "accepted"]


def test_a_partly_served_buyer_sets_the_price():
    result = clear(sell("s", 50, 10), buy("b", 80, 100))
    assert (price(result), mw(result, "b")) == (100, 50)


def test_curves_that_meet_on_a_vertical_clear_at_its_middle():
    assert price(clear(sell("a", 50, 10), sell("b", 50, 40), buy("d", 50, 100))) == 25


def test_curves_that_do_not_cross_trade_nothing():
    result = clear(sell("s", 50, 60), buy("b", 50, 40))
    assert (price(result), len(result.awards)) == (50, 0)


def test_equal_prices_trade_the_most_and_share_pro_rata():
    result = clear(sell("a", 30, 50), sell("b", 90, 50), buy("d", 80, 50))
    assert [mw(result, name) for name in "abd"] == [20, 60, 80]


def test_scarcity_curtails_takers_and_prices_at_the_cap():
    result = clear(sell("s", 60, 10), buy("taker", 100, None), buy("limit", 50, 4000))
    assert (price(result), mw(result, "taker"), mw(result, "limit")) == (4000, 60, 0)
    assert outcome(result, "taker").reason == "curtailed"


def test_a_glut_prices_at_the_floor():
    assert price(clear(sell("s", 60, None), buy("b", 10, 30))) == -500


@pytest.mark.parametrize(("width", "served"), [(1000, [50, 150]), (20, [100, 100])])
def test_takers_are_curtailed_in_equal_ratio_as_far_as_links_allow(width, served):
    result = clear(
        sell("s", 120, 10, node="A"),
        sell("t", 80, 10, node="B"),
        buy("a", 100, None, node="A"),
        buy("b", 300, None, node="B"),
        links=[link("A", "B", width)],
    )
    assert [mw(result, "a"), mw(result, "b")] == served


def test_energy_is_mw_times_the_length_of_the_period():
    result = clear(sell("s", 100, 20), buy("b", 40, 60), period_minutes=15)
    assert (price(result), result.cost, result.welfare) == (20, 200, 400)


def test_an_empty_period_has_no_price_and_a_zero_step_no_effect():
    result = clear(sell("z", 0, 5), sell("s", 10, 20), buy("b", 5, 30), sell("t", 1, 9, period=3))
    assert [price(result, period=t) for t in (1, 2)] == [20, None]


def test_an_empty_book_clears():
    assert clear(periods=2).prices.column("price") == [None, None]


def two_zones(width, **rules):
    return clear(
        sell("cheap", 200, 10, node="A"),
        sell("dear", 200, 50, node="B"),
        buy("load", 120, 90, node="B"),
        links=[link("A", "B", width), link("B", "C", 10)],
        **rules,
    )


def test_prices_split_only_across_a_full_link():
    assert [price(two_zones(500), zone) for zone in "ABC"] == [10, 10, 10]
    result = two_zones(100)
    assert [price(result, zone) for zone in "ABC"] == [10, 50, 50]
    assert (result.flows[0].mw, result.system_prices[0].price) == (100, 10)


def test_without_a_network_there_is_one_price():
    assert [price(two_zones(100, network="none"), zone) for zone in "AB"] == [10, 10]


def test_no_power_circles_a_loop():
    loop = [link("A", "B", 99), link("B", "C", 99), link("A", "C", 99)]
    result = clear(sell("s", 50, 1, node="A"), buy("b", 30, 9, node="C"), links=loop)
    assert {(f.source, f.to): f.mw for f in result.flows} == {
        ("A", "B"): 10,
        ("B", "C"): 10,
        ("A", "C"): 20,
    }


def test_a_forced_flow_that_nobody_can_take_is_infeasible():
    with pytest.raises(ClearingError):
        clear(sell("s", 50, 1, node="A"), links=[link("A", "B", 20, min_mw=10)])


def test_last_accepted_is_the_dearest_offer_of_each_price_area():
    result = clear(
        sell("a", 100, 10, node="A"),
        sell("spare", 100, 30, node="A"),
        sell("b", 50, 40, node="B"),
        buy("load", 200, 90, node="B"),
        links=[link("A", "B", 100)],
        pricing="last-accepted",
    )
    assert [price(result, zone) for zone in "AB"] == [10, 40]


def test_a_linear_piece_clears_where_it_meets_demand():
    piece = Order(id="s", side="sell", steps=[Step(mw=100, price=10, price_end=50)])
    result = clear(piece, buy("b", 60, 100))
    assert (price(result), result.cost) == (34, approx(60 * 22))


def test_two_linear_pieces_cross():
    supply = Order(id="s", side="sell", steps=[Step(mw=100, price=0, price_end=100)])
    demand = Order(id="b", side="buy", steps=[Step(mw=100, price=90, price_end=40)])
    result = clear(supply, demand)
    assert (price(result), mw(result, "b")) == (60, 60)


def test_a_step_over_two_periods_is_judged_on_their_mean_price():
    deep = [sell("s1", 500, 20), sell("s2", 500, 60, period=2)]
    result = clear(*deep, buy("in", 10, 41, span=2), buy("out", 10, 39, span=2))
    assert [mw(result, "in", 1), mw(result, "in", 2), mw(result, "out")] == [10, 10, 0]


def test_a_gradient_holds_back_a_rise():
    slow = sell("slow", [100, 100], 10, ramp_up_mw=30)
    result = clear(slow, sell("fast", [100, 100], 50), buy("load", [20, 100], 90))
    assert [mw(result, "slow", t) for t in (1, 2)] == [20, 50]
    # One more MW of load in period 1 lets the slow plant save 40 in period 2.
    assert [price(result, period=t) for t in (1, 2)] == [-30, 50]
