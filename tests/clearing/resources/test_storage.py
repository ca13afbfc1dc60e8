import random

import pytest
from pytest import approx

from gatebell.market.resources import Storage
from tests.reserve_cases import clear, load, mw, need, offer, order, series


def store(periods, bid=0, ask=0, **terms):
    storage = Storage(**{"max_mwh": 100, "charge_mw": 50, "discharge_mw": 50} | terms)
    shared = {"kind": "storage", "resource": "store", "storage": storage}
    return [
        order("out", [50] * periods, ask, **shared),
        order("in", [50] * periods, bid, "buy", **shared),
    ]


def market(prices):
    return [order("market", 1000, prices), load([200] * len(prices))]


def test_a_store_moves_cheap_energy_to_dear_hours_at_its_efficiency():
    result = clear([*store(2, charge_efficiency=0.9, discharge_efficiency=0.8), *market([10, 90])])
    assert (series(result, "in"), series(result, "out")) == ([50, 0], approx([0, 36]))
    assert [row.level_mwh for row in result.schedules] == approx([45, 0])


def test_a_full_store_does_not_burn_energy_at_a_negative_price():
    full = store(1, initial_mwh=100, charge_efficiency=0.5, discharge_efficiency=0.5)
    result = clear([*full, *market([-100])])
    assert (mw(result, "in"), mw(result, "out")) == (0, 0)


def test_a_store_keeps_its_final_level():
    result = clear([*store(2, initial_mwh=100, final_mwh=70), *market([50, 90])])
    assert series(result, "out") == approx([0, 30])


def test_reserve_is_backed_by_stored_energy_over_all_periods():
    offers = [offer("r", [50] * 2, [1, 2], resource="store"), offer("other", [99] * 2, 9)]
    result = clear([store(2, ask=500, initial_mwh=60)[0], *offers, *market([50, 50])], [need(50)])
    assert series(result, "r") == approx([50, 10])


def test_an_empty_store_offers_reserve_by_charging_less():
    offers = [offer("r", 50, 1, resource="store"), offer("other", 99, 9)]
    result = clear([*store(1, bid=60, ask=99, charge_mw=30), *offers, *market([50])], [need(50)])
    assert (mw(result, "in"), mw(result, "r")) == approx((30, 30))


@pytest.mark.parametrize("seed", range(12))
def test_storage_stays_within_its_limits_if_every_award_is_called(seed):
    draw, periods = random.Random(seed), 6
    level, into, out = draw.uniform(10, 100), draw.uniform(0.6, 1), draw.uniform(0.6, 1)
    terms = {"min_mwh": 10, "charge_efficiency": into, "discharge_efficiency": out}
    orders = [
        *store(periods, initial_mwh=level, **terms),
        *market([draw.randint(-20, 90) for _ in range(periods)]),
    ]
    for product in ("up", "down"):
        orders.append(offer(product, [80] * periods, 1, product, resource="store"))
        orders.append(
            offer(
                f"other-{product}",
                [99] * periods,
                [draw.randint(5, 60) for _ in range(periods)],
                product,
            )
        )
    result = clear(orders, [need(40), need(40, "down")])
    assert sum(series(result, "up")) + sum(series(result, "down")) > 0
    for calls in (
        [(1, 0)] * periods,
        [(0, 1)] * periods,
        [draw.choice([(1, 0), (0, 1)]) for _ in range(periods)],
    ):
        stored = level
        for t, (up, down) in enumerate(calls, 1):
            assert min(mw(result, "in", t), mw(result, "out", t)) == 0
            net = mw(result, "out", t) - mw(result, "in", t)
            net += up * mw(result, "up", t) - down * mw(result, "down", t)
            stored -= net / out if net > 0 else net * into
            assert abs(net) <= 50 + 1e-6
            assert 10 - 1e-6 <= stored <= 100 + 1e-6
