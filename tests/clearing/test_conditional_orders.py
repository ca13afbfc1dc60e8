import pytest

import gatebell
from gatebell import Order, Step
from tests.books import buy, clear, mw, outcome, price, sell


def block(*args, **terms):
    return sell(*args, kind="block", **terms)


def deep(at, periods=1):
    """A market that takes or gives any block at the prices `at`."""
    prices = at if isinstance(at, list) else [at] * periods
    for period, level in enumerate(prices, 1):
        yield sell(f"supply{period}", 10_000, level, period=period)
        yield buy(f"demand{period}", 5_000, 1000, period=period)


def test_a_child_that_would_sink_the_price_is_rejected():
    result = clear(
        sell("s1", 450, 20),
        sell("s2", 1000, 90),
        buy("b", 500, 100),
        block("parent", 10, 10),
        block("child", 100, 40, parent="parent"),
    )
    assert (price(result), result.welfare, result.status) == (90, 37_300, "optimal")
    child = outcome(result, "child")
    assert (child.reason, child.missed_profit) == ("paradoxically-rejected", 5000)


def test_a_child_may_carry_a_losing_parent():
    result = clear(*deep(50), block("parent", 100, 52), block("child", 10, 10, parent="parent"))
    assert (mw(result, "parent"), mw(result, "child")) == (100, 10)
    assert result.welfare - clear(*deep(50)).welfare == 200


def test_a_parent_never_carries_a_losing_child():
    result = clear(*deep(50), block("parent", 100, 10), block("child", 10, 52, parent="parent"))
    assert (mw(result, "parent"), outcome(result, "child").reason) == (100, "out-of-the-money")


def test_the_child_of_a_rejected_parent_is_told_so():
    result = clear(*deep(50), block("parent", 100, 60), block("child", 10, 10, parent="parent"))
    assert outcome(result, "child").reason == "parent-rejected"


def test_a_block_is_judged_on_its_profile():
    result = clear(*deep([20, 80]), block("early", [30, 10], 40), block("late", [10, 30], 40))
    assert (mw(result, "early"), mw(result, "late")) == (0, 40)


def test_a_curtailable_block_can_set_the_price():
    result = clear(block("b", 100, 30, min_ratio=0.5), sell("s", 100, 60), buy("d", 70, 90))
    assert (mw(result, "b"), price(result), outcome(result, "b").reason) == (70, 30, "marginal")


def test_a_block_below_its_minimum_ratio_is_rejected():
    result = clear(block("b", 100, 30, min_ratio=0.8), sell("s", 100, 60), buy("d", 70, 90))
    assert (mw(result, "b"), price(result)) == (0, 60)


def test_any_supporting_price_makes_a_selection_valid():
    """The curves allow any price up to 100, and the solver's own dual may be the floor."""
    result = clear(block("b", 100, 40), buy("d", 100, 100))
    assert (mw(result, "b"), price(result)) == (100, 40)


def test_an_exclusive_group_takes_its_best_block():
    group = [
        block("small", 10, 10, exclusive_group="g"),
        block("big", 100, 40, exclusive_group="g"),
    ]
    result = clear(*deep(50), *group)
    assert (mw(result, "big"), outcome(result, "small").reason) == (100, "other-in-group-chosen")


def test_a_flexible_order_runs_in_the_dearest_period():
    result = clear(*deep([20, 70, 50]), sell("f", 10, 30, kind="flexible"))
    assert [mw(result, "f", period) for period in (1, 2, 3)] == [0, 10, 0]


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_between_identical_blocks_the_earlier_wins(names):
    result = clear(*(block(name, 60, 10) for name in names), sell("s", 99, 50), buy("d", 80, 90))
    assert [mw(result, name) for name in names] == [60, 0]


def test_the_earlier_of_two_curtailable_twins_fills_first():
    twins = (block(name, 60, 10, min_ratio=0.25) for name in "za")
    result = clear(*twins, buy("d", 80, 90))
    assert (mw(result, "z"), mw(result, "a")) == (60, 20)


def test_a_block_at_the_money_trades():
    assert mw(clear(block("b", 10, 50), buy("d", 10, 50)), "b") == 10


@pytest.mark.parametrize(("fixed", "sold"), [(2000, 200), (2001, 0)])
def test_minimum_income_must_cover_both_terms(fixed, sold):
    mic = sell("m", [100, 100], 5, kind="mic", fixed_cost=fixed, variable_cost=40)
    result = clear(*deep(50, 2), mic)
    assert mw(result, "m") == sold
    assert outcome(result, "m").reason == ("accepted" if sold else "income-condition-unmet")
    assert result.welfare - clear(*deep(50, 2)).welfare == 45 * sold


@pytest.mark.parametrize(("fixed", "bought"), [(1000, 100), (999, 0)])
def test_maximum_payment_mirrors_it(fixed, bought):
    result = clear(*deep(50), buy("m", 100, 90, kind="mic", fixed_cost=fixed, variable_cost=40))
    assert mw(result, "m") == bought


def test_a_scalable_order_runs_its_minimum_at_a_loss_and_counts_its_fixed_term():
    steps = [Step(period=t, mw=100, price=40, min_ratio=0.3) for t in (1, 2)]
    plant = Order(id="p", side="sell", kind="scalable", fixed_cost=500, steps=steps)
    result = clear(*deep([30, 60]), plant)
    assert [mw(result, "p", period) for period in (1, 2)] == [30, 100]
    assert result.welfare - clear(*deep([30, 60])).welfare == -300 + 2000 - 500


def test_a_scheduled_stop_keeps_the_cheapest_step_for_three_hours():
    steps = [Step(period=t, mw=10, price=p) for t in range(1, 6) for p in (20, 5)]
    plant = Order(id="p", side="sell", kind="mic", fixed_cost=1e6, scheduled_stop=True, steps=steps)
    result = clear(*deep(50, 5), plant)
    assert [mw(result, "p", period) for period in range(1, 6)] == [10, 10, 10, 0, 0]


def test_a_time_limit_still_gives_a_valid_result_and_its_gap():
    book = [block("a", 60, 10), block("b", 50, 11), block("c", 50, 12), buy("d", 100, 90)]
    hurried, best = clear(*book, time_limit_seconds=1e-6), clear(*book)
    assert (hurried.welfare, best.welfare) == (60 * 80, 50 * 79 + 50 * 78)
    assert (hurried.status, hurried.audit.passed) == ("feasible", True)
    assert best.welfare <= hurried.welfare * (1 + hurried.gap)


@pytest.mark.data
@pytest.mark.parametrize(
    ("instance", "welfare"), [(1, 151_487_156.16), (2, 115_475_592.36), (3, 114_220_400.20)]
)
def test_madani_and_van_vyve_instances_reach_the_best_valid_welfare(public_data, instance, welfare):
    auction = gatebell.read_auction(public_data / "minimum-profit" / f"instance-{instance}")
    assert gatebell.clear(auction).welfare == pytest.approx(welfare, abs=1)
