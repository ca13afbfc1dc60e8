import random
from itertools import groupby, product

import pytest
from pytest import approx

import gatebell
from gatebell.market.carryover import start_from
from gatebell.market.checks.reserves import hard_terms
from gatebell.market.resources import Membership
from gatebell.market.rules import Rules
from tests.reserve_cases import auction, clear, load, order, paid, reason, series, unit


def against(prices, plant, demand=100, **rules):
    """One unit beside a market that supplies the rest at `prices`."""
    return clear([plant, order("market", 1000, prices), load([demand] * len(prices))], **rules)


def test_a_unit_stays_off_if_it_cannot_earn_its_start():
    result = against([30, 30], unit("g", [50] * 2, 20, start_cost=1001))
    assert (series(result, "g"), reason(result, "g")) == ([0, 0], "paradoxically-rejected")
    assert series(against([30, 30], unit("g", [50] * 2, 20, start_cost=999)), "g") == [50, 50]


def test_a_committed_unit_that_would_lose_money_is_made_whole_by_loads():
    result = against([90, 90], unit("g", [200] * 2, 20, start_cost=500, no_load_cost=100))
    assert ([p.price for p in result.prices], result.cost) == ([20, 20], 4700)
    assert paid(result, "g", "make-whole") == -paid(result, "load", "make-whole-charge") == 700


def test_profit_in_one_hour_offsets_a_loss_in_another():
    result = against([90, 10], unit("g", [50] * 2, 20, min_mw=30, min_up_hours=2))
    assert (series(result, "g"), paid(result, "g", "make-whole")) == ([50, 30], 0)


def test_a_unit_that_must_run_bears_its_own_fixed_costs():
    plant = unit("g", [200], 20, no_load_cost=100, must_run=True)
    assert paid(against([90], plant), "g") == 2000
    assert paid(against([90], plant, pricing="pay-as-bid"), "g") == 2100


def test_a_minimum_down_time_keeps_a_unit_on_through_a_dip():
    plant = unit("g", [50] * 3, 20, min_mw=30, min_down_hours=2)
    assert series(against([90, 10, 90], plant), "g") == [50, 30, 50]


def test_ramps_hold_from_the_initial_output_and_allow_a_start_at_the_minimum():
    ramps = {"ramp_up_mw": 10, "ramp_down_mw": 15}
    assert series(against([90] * 3, unit("g", [80] * 3, 20, ramps, min_mw=30)), "g") == [30, 40, 50]
    running = unit("g", [80] * 4, 20, ramps, min_mw=30, initial_mw=60)
    assert series(against([5] * 4, running), "g") == [45, 30, 0, 0]


def test_a_unit_is_out_where_it_has_no_step_and_runs_where_it_is_told():
    plant = unit("g", [50, None, 50, 50], 20, min_mw=30, on_periods=[3], off_periods=[4])
    assert series(against([90, 90, 5, 90], plant), "g") == [50, 0, 30, 0]


def test_a_minimum_up_time_carries_over_midnight():
    plant = unit("g", [50] * 2, 20, min_mw=30, min_up_hours=2, start_cost=100)
    evening = against([5, 90], plant)
    morning = auction([plant, order("market", 1000, [5, 5]), load([100] * 2)])
    book = start_from(morning.orders, [s for s in evening.schedules if s.period == 2])
    result = gatebell.clear(morning.replace(orders=book))
    assert (series(result, "g"), result.fixed_costs[0].starts) == ([30, 0], 0)


@pytest.mark.parametrize(
    ("contract", "output", "extra_cost"),
    [
        ({}, [50, 0, 50, 0], 0),
        ({"min_mwh": 130}, [50, 30, 50, 0], 30 * 5),
        ({"min_pay": 2800}, [50, 40, 50, 0], 40 * 5),
        ({"max_gradient_mw": 30}, [50, 20, 50, 20], 20 * 5 + 20 * 10),
        ({"min_running_periods": 4}, [50, 10, 50, 10], 10 * 5 + 10 * 10),
        ({"max_starts": 1}, [50, 10, 50, 0], 10 * 5),
    ],
)
def test_each_aggregator_contract_binds_and_costs_something(contract, output, extra_cost):
    plant = unit("g", [50] * 4, 20, {"membership": Membership(**contract)}, min_mw=10)
    result = against([60, 15, 60, 10], plant)
    assert series(result, "g") == approx(output)
    assert result.cost == approx(10_500 + extra_cost)


def cheapest_by_brute_force(prices, terms):
    def allowed(on):
        runs = [(state, len(list(run))) for state, run in groupby(on)][:-1]
        runs = runs[1:] if runs and not runs[0][0] else runs
        return all(n >= terms["min_up_hours" if state else "min_down_hours"] for state, n in runs)

    def cost(on):
        starts = sum(now > before for before, now in zip((0, *on), on, strict=False))
        hourly = (min((20 - p) * 50, (20 - p) * terms["min_mw"]) for p in prices)
        running = sum(u * (c + terms["no_load_cost"]) for u, c in zip(on, hourly, strict=True))
        return 100 * sum(prices) + running + starts * terms["start_cost"]

    return min(cost(on) for on in product((0, 1), repeat=len(prices)) if allowed(on))


@pytest.mark.parametrize("seed", range(12))
def test_commitment_matches_brute_force(seed):
    draw = random.Random(seed)
    prices = [draw.randint(0, 45) for _ in range(8)]
    terms = {
        "min_mw": draw.randint(5, 45),
        "start_cost": draw.randint(0, 400),
        "no_load_cost": draw.randint(0, 100),
        "min_up_hours": draw.randint(0, 4),
        "min_down_hours": draw.randint(0, 4),
    }
    result = against(prices, unit("g", [50] * 8, 20, **terms))
    assert result.cost == approx(cheapest_by_brute_force(prices, terms))


def drawn_unit(draw):
    def sometimes(**terms):
        return {name: draw.choice(values) for name, values in terms.items() if draw.random() < 0.4}

    limits = sometimes(
        min_mw=[0, 0, 30],
        max_mw=[30, 60],
        start_cost=[100],
        no_load_cost=[-500, 50],
        min_up_hours=[2, 3],
        min_down_hours=[2, 3],
        must_run=[True],
        on_periods=[[1], [2, 4]],
        off_periods=[[3]],
        initial_mw=[0, 70],
        initial_on=[True],
        initial_hours=[0, 1],
    )
    terms = sometimes(
        ramp_up_mw=[0, 10],
        ramp_down_mw=[0, 10],
        membership=[Membership(max_gradient_mw=5), Membership(max_gradient_mw=0)],
    )
    sizes = [50, *(draw.choice([None, 0, 20, 50, 50]) for _ in range(4))]
    return unit("g", sizes, draw.choice([5, 90]), terms, **limits)


def test_no_unit_that_anyone_may_send_can_fail_an_auction():
    draw, cleared = random.Random(1), 0
    others = [order("other", [99] * 5, 50), order("town", [60, 10, 0, 80, 40], 100, "buy")]
    while cleared < 30:
        sent = drawn_unit(draw)
        if not hard_terms(sent, Rules()):
            assert clear([sent, *others]).audit.passed
            cleared += 1
