"""The audit rejects doctored results of auctions with reserves and resources."""

import pytest

from gatebell import clearing
from gatebell.audit import audit
from gatebell.market.reserve_results import Schedules
from gatebell.market.reserves import Product
from gatebell.market.resources import Membership, Storage
from tests.reserve_cases import auction, load, need, offer, order, unit

MARKET = [order("market", 1000, [60, 15, 60]), load([100] * 3)]


def findings(case, result):
    verdict = audit(case, result)
    assert not verdict.passed
    return "\n".join(verdict.findings)


def store(**terms):
    storage = Storage(**{"max_mwh": 100, "charge_mw": 50, "discharge_mw": 50} | terms)
    return order("g", [50] * 3, 0, kind="storage", storage=storage)


def plant(terms=None, **limits):
    return unit("g", [50] * 3, 20, terms, **{"min_mw": 10} | limits)


def member(**contract):
    return plant({"membership": Membership(**contract)})


@pytest.mark.parametrize(
    ("loose", "strict", "finding"),
    [
        (plant(), plant(max_mw=40), "passes its capacity by 10"),
        (plant(), plant(min_up_hours=2), "minimum up time"),
        (plant(), plant(min_down_hours=2), "minimum down time"),
        (plant(), plant(on_periods=[2]), "against its own terms"),
        (plant(), plant(start_cost=5), "fixed costs of 10.00"),
        (plant(), plant({"ramp_up_mw": 30}), "passes its ramp"),
        (plant(must_run=True), plant(must_run=True, min_mw=20), "least output"),
        (plant(must_run=True), plant(must_run=True, must_take=True), "must-take"),
        (plant(), member(min_mwh=120), "least energy"),
        (plant(), member(min_pay=2500), "least pay"),
        (plant(), member(max_gradient_mw=30), "greatest gradient"),
        (plant(), member(min_running_periods=3), "fewer than its contract"),
        (plant(), member(max_starts=1), "more than its contract"),
        (store(initial_mwh=100), store(initial_mwh=100, min_mwh=20), "least level"),
        (store(initial_mwh=100), store(initial_mwh=100, final_mwh=20), "final level"),
        (plant(max_mw=40), plant(), "more of order 'g' of 'g' in period 1 would pay"),
    ],
)
def test_a_result_that_ignores_a_term_of_a_resource_is_rejected(loose, strict, finding):
    result = clearing.clear(auction([loose, *MARKET]))
    assert audit(auction([loose, *MARKET]), result).passed
    assert finding in findings(auction([strict, *MARKET]), result)


OTHER = offer("b", 50, 9)


@pytest.mark.parametrize(
    ("strict", "needs", "finding"),
    [
        (offer("a", 50, 4), [need(40)], "10 MW short"),
        (offer("a", 50, 4), [need(20, max_mw=25)], "passes its maximum"),
        (offer("a", 50, 4, min_mw=35), [need(30)], "less than its minimum"),
        (offer("a", 50, 4, indivisible=True), [need(30)], "accepted in part"),
        (offer("a", 50, 4, resource="a", capacity_mw=20), [need(30)], "passes its capacity"),
        (offer("a", 50, 4, resource="a", ramp_mw_per_minute=2), [need(30)], "response time"),
    ],
)
def test_a_result_that_ignores_a_reserve_rule_is_rejected(strict, needs, finding):
    result = clearing.clear(auction([offer("a", 50, 4), OTHER], [need(30)]))
    assert finding in findings(auction([strict, OTHER], needs), result)


@pytest.mark.parametrize(
    ("pricing", "change", "finding"),
    [
        ("marginal", {"price": 5}, "is 5"),
        ("marginal", {"price": 5, "marginal": 5}, "more of order 'a'"),
        ("marginal", {"price": 3, "marginal": 3}, "less of order 'a'"),
        ("last-accepted", {"price": 9}, "is 9"),
        ("pay-as-bid", {"price": None}, "is None"),
        ("marginal", {"mw": 31}, "is given as 31"),
        ("marginal", {"shortage_mw": 5}, "penalty for the shortage"),
        ("marginal", {"region": "elsewhere"}, "one row"),
    ],
)
def test_a_doctored_reserve_price_is_rejected(pricing, change, finding):
    case = auction([offer("a", 50, 4), OTHER], [need(30)], pricing=pricing)
    result = clearing.clear(case)
    rows = (result.reserve_prices[0].model_copy(update=change),)
    assert finding in findings(case, result.model_copy(update={"reserve_prices": rows}))


def test_a_cascade_that_the_rules_do_not_allow_is_rejected():
    products = [Product(name="fast", replaces=["slow"]), Product(name="slow")]
    parts = [offer("f", 99, 3, "fast"), offer("s", 99, 8, "slow")], [need(30, "slow")], products
    result = clearing.clear(auction(*parts))
    assert "no better product" in findings(auction(*parts, cascade=False), result)


def test_reserve_that_stored_energy_does_not_back_is_rejected():
    def case(level):
        idle = store(initial_mwh=level).model_copy(update={"steps": order("g", 0, 0).steps})
        return auction([idle, offer("r", [40] * 3, 1, resource="g"), *MARKET], [need(30)])

    assert "least level" in findings(case(80), clearing.clear(case(100)))


def test_a_missing_schedule_and_hidden_lost_load_are_rejected():
    case = auction([plant(), load([80] * 3)], value_of_lost_load=900)
    result = clearing.clear(case)
    assert "lost load" in findings(case, result.model_copy(update={"penalties": ()}))
    assert "schedule" in findings(case, result.model_copy(update={"schedules": Schedules()}))


def test_each_turn_of_a_sequential_result_is_audited():
    def case(capacity):
        orders = [order("e", 60, 20, resource="g", capacity_mw=capacity), load(50)]
        orders += [offer("r", 50, 4, resource="g"), OTHER]
        return auction(orders, [need(30)], reserve_clearing="energy-first")

    assert "passes its capacity by 10" in findings(case(70), clearing.clear(case(100)))
