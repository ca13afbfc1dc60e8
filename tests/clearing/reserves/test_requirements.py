import pytest
from pytest import approx

from gatebell.market.errors import InputError
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Product, Region
from tests.reserve_cases import clear, load, mw, need, offer, order, paid, reason, reserve, unit

BOOK = [offer("a", 40, 2), offer("b", 40, 5), offer("c", 40, 9)]
CASCADE = [Product(name="fast", replaces=["slow"]), Product(name="slow")]


@pytest.mark.parametrize(
    ("pricing", "price", "bill"),
    [("marginal", 5, 300), ("last-accepted", 5, 300), ("pay-as-bid", 3, 180)],
)
def test_the_cheapest_offers_meet_the_requirement(pricing, price, bill):
    result = clear(BOOK, [need(60)], pricing=pricing)
    assert [mw(result, name) for name in "abc"] == [40, 20, 0]
    assert [reason(result, name) for name in "abc"] == ["accepted", "marginal", "out-of-the-money"]
    assert (reserve(result).price, reserve(result).marginal, result.cost) == (price, 5, 180)
    assert paid(result, "a") + paid(result, "b") == bill


def test_equal_offers_share_pro_rata():
    result = clear([offer("a", 30, 5), offer("b", 90, 5)], [need(40)])
    assert [mw(result, "a"), mw(result, "b")] == approx([10, 30])


def test_free_offers_are_not_bought_beyond_the_requirement():
    result = clear([offer("a", 30, 0), offer("b", 90, None)], [need(40)])
    assert [mw(result, "a"), mw(result, "b")] == approx([10, 30])


def test_a_requirement_that_ends_on_a_step_is_priced_midway():
    assert reserve(clear(BOOK, [need(80)])).price == approx(7)


def test_a_shortage_is_reported_and_does_not_fail_the_auction():
    result = clear([*BOOK, offer("dear", 5, 4000)], [need(150)])
    assert (reserve(result).mw, reserve(result).shortage_mw) == (125, 25)
    assert reserve(result).price == 4000
    assert [(p.kind, p.mw, p.amount) for p in result.penalties] == [("shortage", 25, 0)]


def test_an_auction_with_no_offers_reports_its_whole_requirement_short():
    result = clear([], [need(50)], pricing="last-accepted")
    assert (reserve(result).shortage_mw, reserve(result).price) == (50, None)


def test_no_offer_dearer_than_the_shortage_price_is_bought():
    result = clear(BOOK, [need(100)], [Product(name="up", shortage_price=8)])
    assert (mw(result, "c"), reserve(result).price, result.penalties[0].amount) == (0, 8, 160)


def test_demand_is_served_before_reserve_with_no_declared_shortage_price():
    orders = [unit("g", 100, 900), offer("r", 100, 1, resource="g"), order("d", 90, None, "buy")]
    result = clear(orders, [need(30)])
    assert (mw(result, "d"), mw(result, "r")) == approx((90, 10))


def test_a_quadratic_offer_is_priced_at_its_last_mw():
    steps = [Step(mw=100, price=10, price_end=30)]
    result = clear([Order(id="q", side="sell", product="up", steps=steps)], [need(50)])
    assert (reserve(result).price, result.cost) == approx((20, 750))


def test_a_four_hour_product_is_bought_for_its_highest_need():
    steps = [Step(period=period, span=4, mw=100, price=3) for period in (1, 5)]
    orders = [Order(id="a", participant="a", side="sell", product="up", steps=steps)]
    result = clear(orders, [need(20), need(50, period=3)], [Product(name="up", minutes=240)])
    assert [mw(result, "a", t) for t in range(1, 9)] == [50] * 4 + [20] * 4
    assert (reserve(result).price, reserve(result).slot_price) == (3, 12)
    assert paid(result, "a") == 3 * 4 * 70


def test_a_step_must_cover_its_whole_slot():
    with pytest.raises(InputError, match="period 1 with span 4"):
        clear([offer("a", [10] * 4, 3)], [need(5)], [Product(name="up", minutes=240)])


def test_an_offer_too_large_to_fit_is_passed_over():
    result = clear([offer("big", 100, 4, min_mw=80), offer("small", 50, 5)], [need(30)])
    assert (mw(result, "small"), reason(result, "big")) == (30, "paradoxically-rejected")


def test_an_indivisible_offer_above_the_marginal_price_is_made_whole():
    result = clear([offer("whole", 30, 6, indivisible=True), offer("part", 20, 2)], [need(40)])
    assert (mw(result, "whole"), mw(result, "part"), reserve(result).price) == (30, 10, 2)
    assert (paid(result, "whole", "make-whole"), paid(result, "whole")) == (120, 180)
    assert reason(result, "whole") == "out-of-merit"


def test_a_cheap_better_product_stands_in_and_shares_its_price():
    orders = [offer("f", 100, 3, "fast"), offer("s", 100, 8, "slow")]
    needs = [need(20, "fast"), need(30, "slow")]
    result = clear(orders, needs, CASCADE)
    assert (mw(result, "f"), reserve(result, "fast").passed_mw) == (50, 30)
    assert reserve(result, "fast").price == reserve(result, "slow").price == 3
    assert mw(clear(orders, needs, CASCADE, cascade=False), "s") == 30


def test_a_maximum_counts_what_is_passed_down():
    orders = [offer("f", 100, 3, "fast"), offer("s", 100, 8, "slow")]
    result = clear(orders, [need(20, "fast", max_mw=35), need(30, "slow")], CASCADE)
    assert (mw(result, "f"), mw(result, "s")) == (35, 15)
    assert (reserve(result, "fast").price, reserve(result, "slow").price) == (3, 8)


def test_self_provided_reserve_does_not_cascade():
    orders = [offer("own", 50, None, "fast", self_provided=True), offer("s", 100, 8, "slow")]
    result = clear(orders, [need(20, "fast"), need(30, "slow")], CASCADE)
    assert (mw(result, "own"), mw(result, "s")) == approx((20, 30))


def test_self_provision_lowers_its_owners_share_of_the_bill():
    orders = [
        order("g", 500, 10),
        load(100, "x"),
        load(100, "y"),
        offer("own", 15, None, participant="x", self_provided=True),
        offer("r", 100, 4),
    ]
    result = clear(orders, [need(40)])
    # Each owes 20 MW; x brings 15 of them.
    assert paid(result, "x", "reserve-charge", "self-provision") == -5 * 4
    assert paid(result, "y", "reserve-charge") == -20 * 4


@pytest.mark.parametrize(("payers", "who"), [("loads", "load"), ("providers", "r")])
def test_a_penalty_is_charged_apart_from_the_price(payers, who):
    orders = [order("g", 500, 10), load(100), offer("r", 30, 4)]
    products = [Product(name="up", shortage_price=100, pricing="last-accepted")]
    result = clear(orders, [need(40)], products, penalty_payers=payers)
    assert (paid(result, who, "reserve-penalty"), paid(result, "r", "reserve")) == (-1000, 120)


ZONES = [offer("n", 200, 2, node="north"), offer("s", 200, 9, node="south")]


@pytest.mark.parametrize(
    ("north", "south", "bought"),
    [
        ({}, {}, (30, 100)),
        ({}, {"local_share": 0.25}, (105, 25)),
        ({}, {"max_import_mw": 40}, (70, 60)),
        ({"max_export_mw": 10}, {"local_share": 0}, (40, 90)),
    ],
)
def test_a_region_trades_only_as_far_as_its_limits_allow(north, south, bought):
    result = clear(ZONES, [need(30, region="north", **north), need(100, region="south", **south)])
    assert (mw(result, "n"), mw(result, "s")) == approx(bought)
    assert [reserve(result, region=zone).price for zone in ("north", "south")] == [2, 9]


def test_a_node_in_two_regions_earns_both_prices():
    orders = [
        offer(n, mw, price, node=n) for n, mw, price in [("a", 99, 3), ("b", 10, 6), ("c", 99, 4)]
    ]
    regions = [Region(name="ab", nodes=["a", "b"]), Region(name="bc", nodes=["b", "c"])]
    needs = [need(50, region="ab"), need(50, region="bc")]
    result = clear(orders, needs, reserves={"regions": regions})
    assert [mw(result, name) for name in "abc"] == [40, 10, 40]
    assert (reserve(result, region="b").price, paid(result, "b")) == (7, 70)


@pytest.mark.parametrize(("product", "imported"), [("up", 20), ("down", 30)])
def test_imported_reserve_competes_with_energy_for_a_link(product, imported):
    orders = [
        order("cheap", 500, 10, node="north"),
        order("dear", 500, 50, node="south"),
        load(80, node="south"),
        offer("n", 200, 2, product, node="north"),
        offer("s", 200, 9, product, node="south"),
    ]
    link = {"from": "north", "to": "south"}
    result = clear(
        orders,
        [need(50, product, region="south", local_share=0)],
        grid={"links": [link | {"min_mw": -30, "max_mw": 100}]},
        reserves={"shared_links": [link]},
    )
    assert (mw(result, "cheap"), mw(result, "n")) == approx((80, imported))
    assert [(f.source, f.to, f.mw) for f in result.reserve_flows] == [("north", "south", imported)]
