import pytest
from pytest import approx

import gatebell
from gatebell.market.carryover import sold_capacity
from gatebell.market.contracts import Contract
from gatebell.market.errors import InfeasibleError
from gatebell.market.reserves import Product
from tests.reserve_cases import (
    auction,
    clear,
    load,
    mw,
    need,
    offer,
    order,
    paid,
    reason,
    reserve,
    unit,
)

BACKUP = order("backup", 1000, 50)


def test_the_reserve_price_covers_the_energy_profit_given_up():
    result = clear(
        [unit("g", 100, 20), offer("r", 100, 3, resource="g"), BACKUP, load(150)], [need(30)]
    )
    assert (mw(result, "g"), mw(result, "r"), reserve(result).price) == (70, 30, 33)
    assert reason(result, "g") == "held-back"


def test_downward_reserve_needs_output_above_the_minimum():
    orders = [unit("g", 100, 60, min_mw=20), offer("r", 100, 3, "down", resource="g")]
    result = clear([*orders, BACKUP, load(150)], [need(30, "down")])
    assert (mw(result, "g"), reserve(result, "down").price) == (50, 13)


def test_downward_reserve_cannot_take_output_below_contracts():
    orders = [unit("g", 100, 60), offer("r", 100, 3, "down", resource="g"), BACKUP, load(150)]
    contract = Contract(id="c", seller="g", buyer="load", deliveries=[{"mw": 40}])
    assert mw(clear(orders, [need(30, "down")], contracts=[contract]), "g") == approx(70)


def test_a_band_in_a_fixed_ratio_takes_headroom_and_footroom():
    band = Product(name="band", direction="both", down_ratio=0.5)
    orders = [
        unit("g", 90, 20),
        offer("r", 100, 3, "band", resource="g"),
        offer("x", 99, 99, "band"),
    ]
    result = clear([*orders, BACKUP, load(150)], [need(80, "band")], [band])
    assert (mw(result, "g"), mw(result, "r")) == approx((30, 60))


def test_reserves_share_ten_minutes_of_ramp():
    orders = [
        offer("fast", 100, 1, "fast", resource="g", ramp_mw_per_minute=2),
        offer("slow", 100, 1, "slow", resource="g", ramp_mw_per_minute=5),
        offer("other", 100, 9, "slow"),
    ]
    products = [Product(name="fast"), Product(name="slow")]
    result = clear(orders, [need(8, "fast"), need(50, "slow")], products)
    assert (mw(result, "slow"), mw(result, "other")) == approx((30, 20))  # 8/2 + 30/5 = 10


@pytest.mark.parametrize(("offline", "output"), [(True, 0), (False, 40)])
def test_only_offline_reserve_comes_from_a_unit_that_is_off(offline, output):
    orders = [unit("g", 100, 60, min_mw=40), offer("r", 100, 3, resource="g"), BACKUP, load(150)]
    result = clear(orders, [need(30)], [Product(name="up", offline=offline)])
    assert (mw(result, "g"), mw(result, "r")) == (output, 30)


def after(first, orders, needs=(), **rules):
    sold = sold_capacity(first, gatebell.clear(first))
    return clear(orders, needs, reserves={"sold": sold}, **rules)


def test_a_later_session_gets_only_the_capacity_that_is_left():
    first = auction([offer("r", 30, 3, resource="g", capacity_mw=100)], [need(30)])
    result = after(first, [order("e", 100, 20, resource="g"), BACKUP, load(150)])
    assert (mw(result, "e"), reason(result, "e")) == (70, "held-back")


def test_downward_reserve_sold_earlier_keeps_a_unit_producing():
    first = auction([offer("r", 30, 3, "down", resource="g", capacity_mw=100)], [need(30, "down")])
    offers = [order("e", 100, 70, resource="g"), BACKUP]
    assert mw(after(first, [*offers, load(150)]), "e") == 30
    starved = after(first, [*offers, order("d", 10, 90, "buy")], price_floor=-5000)
    assert [(p.kind, p.mw) for p in starved.penalties] == [("unbacked", 20)]


def test_a_fixed_load_that_cannot_be_served_is_infeasible_or_shed():
    orders = [order("g", 100, 20), load(130)]
    with pytest.raises(InfeasibleError):
        clear(orders)
    result = clear(orders, value_of_lost_load=3000)
    assert (mw(result, "load"), result.prices[0].price, result.cost) == (100, 3000, 2000)
    assert [(p.kind, p.mw, p.amount) for p in result.penalties] == [("lost-load", 30, 90_000)]
    assert reason(result, "load") == "curtailed"


def test_must_take_output_is_curtailed_only_at_its_price():
    orders = [unit("sun", 100, 80, must_take=True), BACKUP]
    assert mw(clear([*orders, load(150)]), "sun") == 100
    result = clear([*orders, load(70)], curtailment_price=200)
    assert (mw(result, "sun"), result.prices[0].price) == (70, -120)
    assert [(p.kind, p.mw, p.amount) for p in result.penalties] == [("curtailment", 30, 6000)]


@pytest.mark.parametrize(("kind", "lowered", "price"), [("reduce", 10, 40), ("cut", 25, 20)])
def test_a_reduction_is_gradual_and_a_cut_is_whole(kind, lowered, price):
    response = order("dr", 25, 40, kind=kind, resource="load")
    result = clear([order("g", 90, 20), order("peak", 99, 300), load(100), response])
    assert (mw(result, "dr"), result.prices[0].price) == (lowered, price)
    assert paid(result, "load", "make-whole") == lowered * (40 - price)


def test_a_load_cannot_give_up_more_than_it_takes():
    orders = [
        BACKUP,
        load(30),
        order("dr", 20, 10, kind="reduce", resource="load"),
        offer("dr-up", 30, 1, kind="reduce", resource="load"),
        offer("other", 50, 9),
    ]
    result = clear(orders, [need(25)])
    assert [mw(result, name) for name in ("dr", "dr-up", "other")] == [20, 10, 15]
