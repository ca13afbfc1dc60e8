import random

import pytest
from pytest import approx

import gatebell
from gatebell.market.carryover import sold_capacity
from gatebell.market.reserves import Product
from tests.reserve_cases import auction, clear, mw, need, offer, order, reserve, unit

NAMES = ("regulation", "spinning", "standing")
PRODUCTS = [
    Product(name=name, replaces=NAMES[rank + 1 :], offline=rank == 2, shortage_price=300)
    for rank, name in enumerate(NAMES)
] + [Product(name="down", direction="down", shortage_price=300)]


def random_market(seed, lumpy=False):
    draw, orders = random.Random(seed), []
    for name in ("a", "b", "c", "d"):
        size = draw.randint(40, 120)
        terms = {"min_mw": draw.randint(0, 20), "start_cost": draw.randint(0, 200)} if lumpy else {}
        orders.append(unit(name, [size] * 2, [draw.randint(5, 60) for _ in "12"], **terms))
        for product in PRODUCTS:
            least = draw.choice([0, 8]) * lumpy
            sizes, prices = [draw.randint(10, 40)] * 2, [draw.randint(0, 20) for _ in "12"]
            terms = {"resource": name, "min_mw": least}
            orders.append(offer(f"{name}-{product.name}", sizes, prices, product.name, **terms))
    orders.append(order("demand", [draw.randint(80, 260) for _ in "12"], 200, "buy"))
    return orders, [need(draw.randint(0, 45), product.name) for product in PRODUCTS]


@pytest.mark.parametrize("seed", range(16))
def test_a_better_reserve_never_pays_less(seed):
    result = clear(*random_market(seed, lumpy=seed % 2), PRODUCTS)
    for period in (1, 2):
        first, second, third = (reserve(result, n, period=period).price or 0 for n in NAMES)
        assert first + 1e-6 >= second >= third - 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_joint_welfare_net_of_penalties_is_never_below_sequential(seed):
    def net(how):
        result = clear(*random_market(seed, lumpy=seed % 2), PRODUCTS, reserve_clearing=how)
        assert result.status == "optimal"
        return result.welfare - sum(penalty.amount for penalty in result.penalties)

    assert net("joint") >= max(net("energy-first"), net("reserves-first")) - 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_no_resource_is_awarded_past_its_capacity_across_sessions(seed):
    draw, sold = random.Random(seed), []
    capacity = {name: draw.randint(40, 100) for name in "abc"}
    taken = dict.fromkeys(capacity, 0.0)
    for product in draw.sample(["energy", "energy", "up", "up"], 4):
        orders = [
            order(name, size, draw.randint(1, 50), product=product, resource=name, capacity_mw=size)
            for name, size in capacity.items()
        ]
        wanted = [order("demand", 80, 99, "buy")] if product == "energy" else []
        session = auction(orders + wanted, [] if wanted else [need(80)], reserves={"sold": sold})
        result = gatebell.clear(session)
        sold += sold_capacity(session, result)
        taken = {name: taken[name] + mw(result, name) for name in taken}
    assert taken == approx(capacity)  # 320 MW were wanted, so all is sold, and no more


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_the_book_changes_no_award_or_price(seed):
    orders, needs = random_market(seed, lumpy=seed % 2)
    one = clear(orders, needs, PRODUCTS)
    other = clear(random.Random(seed).sample(orders, len(orders)), needs, PRODUCTS)
    assert set(one.awards) == set(other.awards)
    assert (one.prices, one.reserve_prices) == (other.prices, other.reserve_prices)
    assert one.statements == other.statements
