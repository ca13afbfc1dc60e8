"""Each test forges a result that is right in all but one rule."""

import pytest

import gatebell
from gatebell import AuditError, Order, Step, clearing
from gatebell.audit import audit
from tests.books import auction, buy, link, sell

ZONAL = auction(
    sell("cheap", 200, 10, node="A"),
    sell("dear", 200, 50, node="B"),
    buy("load", 120, 90, node="B"),
    links=[link("A", "B", 100)],
)
DEEP = sell("supply", [1000, 1000], 50), buy("demand", [500, 500], 100)


def findings(real, result):
    verdict = audit(real, result)
    assert not verdict.passed
    return " ".join(verdict.findings)


def edited(result, table, **columns):
    return result.model_copy(update={table: getattr(result, table).with_columns(**columns)})


def test_an_honest_result_passes():
    assert audit(ZONAL, clearing.clear(ZONAL)).passed


@pytest.mark.parametrize(
    ("table", "columns", "finding"),
    [
        ("prices", {"price": [10, 51], "marginal": [10, 51]}, "in the money but not filled"),
        ("prices", {"price": [9, 50], "marginal": [9, 50]}, "out of the money but accepted"),
        ("prices", {"price": [10, 50.01]}, "is 50.01, not 50"),
        ("prices", {"price": [None, 50], "marginal": [None, 50]}, "has no price"),
        ("prices", {"price": [10, 5000], "marginal": [10, 5000]}, "past the limits"),
        ("prices", {"node": ["A", "A"]}, "every node and period"),
        ("flows", {"mw": [101]}, "outside -100 to 100"),
        ("flows", {"mw": [90]}, "10 MW to spare"),
        ("awards", {"mw": [100, 21, 120]}, "out of balance"),
        ("awards", {"mw": [100, 21, 121]}, "differs from its accepted steps"),
        ("awards", {"mw": [100, float("nan"), 120]}, "negative size"),
        ("awards", {"offered": [1000, 900, 10_800]}, "in offered"),
        ("awards", {"participant": ["thief", "desk", "desk"]}, "not in the book"),
        ("awards", {"node": ["B", "B", "B"]}, "at another node"),
        ("outcomes", {"reason": ["out-of-the-money"] * 3}, "does not fit"),
    ],
)
def test_an_edited_table_is_rejected(table, columns, finding):
    assert finding in findings(ZONAL, edited(clearing.clear(ZONAL), table, **columns))


@pytest.mark.parametrize("name", ["cost", "welfare"])
def test_an_edited_total_is_rejected(name):
    result = clearing.clear(ZONAL)
    assert name in findings(ZONAL, result.model_copy(update={name: getattr(result, name) + 1}))


def test_a_marginal_price_does_not_pass_as_last_accepted():
    orders = sell("s", 50, 10), buy("b", 80, 100)
    result = clearing.clear(auction(*orders))
    assert "is 100, not 10" in findings(auction(*orders, pricing="last-accepted"), result)


def test_a_tie_that_is_not_shared_pro_rata_is_rejected():
    demand = buy("d", 80, 90)
    forged = clearing.clear(auction(sell("a", 20, 50), sell("b", 80, 50), demand))
    assert "pro rata" in findings(auction(sell("a", 60, 50), sell("b", 80, 50), demand), forged)


def steps(*prices, **extra):
    return [Step(period=t, mw=100, price=p, **extra) for t, p in enumerate(prices, 1)]


@pytest.mark.parametrize(
    ("cleared_as", "really", "finding"),
    [
        ([sell("x", [100, 0], 40)], [sell("x", [100, 50], 40, kind="block")], "one ratio"),
        ([sell("x", 40, 40)], [sell("x", 100, 40, kind="block")], "below its minimum ratio"),
        ([sell("x", 60, 40)], [sell("x", 100, 40, kind="block", min_ratio=0.5)], "held back"),
        ([sell("x", 100, 40)], [sell("x", 100, 60, kind="block")], "at a loss"),
        (
            [sell("x", 9, 70), sell("y", 9, 40)],
            [sell("x", 9, 70, kind="block"), sell("y", 9, 40, kind="block", parent="x")],
            "further than its parent",
        ),
        (
            [sell("x", 9, 40), sell("y", 9, 40)],
            [sell(name, 9, 40, kind="block", exclusive_group="g") for name in "xy"],
            "sum to 2",
        ),
        ([sell("x", 40, 40)], [sell("x", 100, 40, kind="flexible")], "not accepted whole"),
        ([sell("x", 100, 40)], [sell("x", 100, 60, kind="flexible")], "at a loss"),
        ([sell("x", 100, 40)], [sell("x", 100, 40, kind="mic", variable_cost=51)], "misses its"),
        (
            [sell("x", 100, 40)],
            [sell("x", 100, 40, kind="scalable", fixed_cost=1001)],
            "misses its",
        ),
        (
            [Order(id="x", participant="desk", side="sell", steps=steps(10, 60))],
            [
                Order(
                    id="x",
                    participant="desk",
                    side="sell",
                    kind="scalable",
                    steps=steps(10, 60, min_ratio=0.2),
                )
            ],
            "less than its minimum",
        ),
        (
            [sell("x", 100, 40, kind="mic", fixed_cost=1e6)],
            [sell("x", 100, 40, kind="mic", fixed_cost=1e6, scheduled_stop=True)],
            "in the money but not filled",
        ),
        ([sell("x", [0, 100], 40)], [sell("x", [0, 100], 40, ramp_up_mw=50)], "faster than"),
        (
            [sell("x", [0, 100], 40, ramp_up_mw=20)],
            [sell("x", [0, 100], 40, ramp_up_mw=50)],
            "would earn more",
        ),
    ],
)
def test_a_result_that_breaks_an_order_types_rule_is_rejected(cleared_as, really, finding):
    forged = clearing.clear(auction(*DEEP, *cleared_as))
    assert finding in findings(auction(*DEEP, *really), forged)


def test_a_wrong_result_is_never_returned(monkeypatch):
    forged = edited(clearing.clear(ZONAL), "flows", mw=[101])
    monkeypatch.setattr(clearing, "clear", lambda _: forged)
    with pytest.raises(AuditError, match="failed its audit"):
        gatebell.clear(ZONAL)
