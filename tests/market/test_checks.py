import pytest

import gatebell
from gatebell import InputError, Order, Rules, Step
from gatebell.market.checks.auction import check_auction, check_order
from tests.books import auction, buy, sell


def piece(side, price, end):
    return Order(id="x", side=side, steps=[Step(mw=1, price=price, price_end=end)])


@pytest.mark.parametrize(
    ("order", "rules", "code"),
    [
        (sell("x", 1, 4001), {}, "price-out-of-range"),
        (buy("x", 1, -501), {}, "price-out-of-range"),
        (sell("x", 1, 9, period=5), {}, "unknown-period"),
        (sell("x", 1, 9, period=4, span=2), {}, "unknown-period"),
        (sell("x", 1, 9.005), {"price_tick": 0.01}, "off-tick"),
        (sell("x", 1.25, 9), {"mw_tick": 0.1}, "off-tick"),
        (piece("sell", 9, 8), {}, "invalid-piece"),
        (piece("buy", 8, 9), {}, "invalid-piece"),
        (piece("buy", None, 9), {}, "invalid-piece"),
        (sell("x", 1, 9, fixed_cost=5), {}, "invalid-terms"),
        (sell("x", 1, 9, exclusive_group="g"), {}, "invalid-terms"),
        (sell("x", 1, 9, kind="scalable", variable_cost=5), {}, "invalid-terms"),
        (sell("x", [1, 1], 9, kind="block"), {"min_block_periods": 3}, "invalid-block"),
        (buy("x", 1, 9, kind="mic"), {"buy_kinds": ["curve"]}, "kind-not-allowed"),
        (buy("x", 1, 9), {"buy_kinds": []}, "kind-not-allowed"),
        (buy("x", 1, 9, virtual=True), {}, "kind-not-allowed"),
        (
            Order(id="x", side="buy", steps=[Step(mw=1, price=1)] * 3),
            {"max_steps": 2},
            "too-many-steps",
        ),
        (
            Order(id="x", side="buy", kind="block", steps=[Step(mw=1, price=p) for p in (1, 2)]),
            {},
            "invalid-block",
        ),
    ],
)
def test_a_bad_order_is_refused_alike_alone_and_in_a_book(order, rules, code):
    assert [p.code for p in check_order(order, Rules(**rules), 4)] == [code]
    problems = check_auction(auction(sell("fine", 1, 9), order, periods=4, **rules))
    assert [(p.code, p.order) for p in problems] == [(code, 1)]
    assert "'x'" in str(problems[0])


def test_ticks_allow_for_binary_fractions():
    assert not check_order(sell("x", 0.3, 3999.99), Rules(price_tick=0.01, mw_tick=0.1), 1)


def test_an_unknown_node_lists_the_known_ones():
    (problem,) = check_order(sell("x", 1, 9, node="Q"), Rules(), 1, nodes={"A", "B"})
    assert (problem.code, problem.message[-4:]) == ("unknown-node", "A, B")


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([sell("a", 1, 9, kind="block", parent="b")], "not in the book"),
        ([sell("a", 1, 9, kind="block", parent="b"), sell("b", 1, 9)], "not a block"),
        ([sell(a, 1, 9, kind="block", parent=b) for a, b in ("ab", "ba")], "leads back"),
        ([sell("a", 1, 9), buy("a", 1, 9)], "two orders have this id"),
    ],
)
def test_a_book_whose_orders_do_not_fit_together_is_refused(orders, message):
    with pytest.raises(InputError, match=message):
        gatebell.clear(auction(*orders))
