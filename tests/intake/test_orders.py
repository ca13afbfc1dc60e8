"""Orders at an open gate."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from gatebell.bus import orders as book
from gatebell.market.book import Book
from gatebell.market.checks.auction import check_links
from tests.trading_floor import order, refusal

AUCTION, RESERVE = "2025-04-01-day-ahead", "2025-04-01-afrr"
PATH = f"/v1/sessions/{AUCTION}/orders"


@pytest.fixture
def trader(open_floor):
    return open_floor.trader()


@pytest.fixture
def post(open_floor, trader):
    def send(body, path=PATH):
        content = body if isinstance(body, bytes) else json.dumps(body)
        return open_floor.http.post(path, content=content, headers=trader.headers)

    return send


def ids(trader, session=AUCTION):
    return [stored.id for stored in trader.orders(session)]


def block(name, **terms):
    return order(name, kind="block", **terms)


def test_an_order_is_stored_once_however_often_and_however_it_is_written(post, trader):
    rewritten = {"kind": "curve", "steps": [{"price": 50.0, "mw": 10.0}], "participant": trader.id}
    statuses = [post(body).status_code for body in (order(), order(), [order() | rewritten])]
    assert statuses == [201, 200, 200]
    (stored,) = trader.orders(AUCTION)
    assert (stored.participant, stored.node, stored.steps[0].mw) == (trader.id, "A", 10)


@pytest.mark.parametrize(
    ("bad", "code", "told"),
    [
        (order("x", price=math.nan), "not-finite", "steps[0].price"),
        (order("x", mw=math.nan), "not-finite", "steps[0].mw"),
        (order("x", mw=math.inf), "not-finite", "steps[0].mw"),
        (order("x", mw=-5), "negative-size", "-5"),
        (order("x", node="C"), "unknown-node", "'C'"),
        (order("x", period=25), "unknown-period", "25"),
        (order("x", period=0), "unknown-period", "steps[0].period"),
        (order("x", price=4000.01), "price-out-of-range", "4000"),
        (order("x", price=-1e12), "price-out-of-range", "price"),
        (order("x", mw=True), "invalid-value", "steps[0].mw"),
        (order("x", side="hold"), "invalid-value", "'hold'"),
        (order("x", knd="block"), "unknown-field", "did you mean 'kind'"),
        (order("x") | {"steps": []}, "invalid-value", "steps"),
        (order("x") | {"steps": [{"mw": 1}]}, "missing-field", "steps[0].price"),
        (order("x", product="afrr-up"), "unknown-product", "afrr-up"),
        (order("x\n"), "invalid-value", "id"),
        (order("good", mw=11), "duplicate-id", "'good'"),
        (block("x", parent="nobody"), "invalid-parent", "'nobody'"),
        (block("x", parent="good"), "invalid-parent", "'good'"),
        (order("x") | {"steps": [{"mw": 1, "price": 1}] * 501}, "too-many-steps", "500"),
    ],
)
def test_a_bad_order_has_its_own_error_and_takes_its_batch_with_it(post, trader, bad, code, told):
    answer = post([order("good"), bad])
    assert (answer.status_code, answer.json()["code"]) == (422, code)
    assert answer.headers["content-type"] == "application/problem+json"
    assert told in answer.json()["detail"]
    assert ids(trader) == []


@pytest.mark.parametrize(
    "body", [b"", b"{", b"null", b"[]", b"[1]", b"\xff\xfe", b"[" * 100_000, b'{"id":"\\ud800"}']
)
def test_a_body_that_is_no_order_is_refused(post, body):
    answer = post(body)
    assert answer.status_code == 422
    assert answer.json()["errors"][0]["message"]


def test_every_fault_of_a_batch_is_listed(post):
    errors = post([order("a", node="C"), order("b", period=99)]).json()["errors"]
    assert [fault["code"] for fault in errors] == ["unknown-node", "unknown-period"]
    assert "'b'" in errors[1]["place"]


def test_a_used_id_with_other_content_conflicts_and_stores_nothing(trader):
    trader.submit(AUCTION, order())
    assert refusal(trader.submit, AUCTION, [order("new"), order(mw=11)]) == (409, "id-used")
    assert [(o.id, o.steps[0].mw) for o in trader.orders(AUCTION)] == [("o1", 10)]


def test_a_batch_that_repeats_some_orders_stores_the_rest(trader):
    trader.submit(AUCTION, order("a"))
    assert trader.submit(AUCTION, [order("a"), order("b")]).stored == 1
    assert ids(trader) == ["a", "b"]


def test_two_participants_may_use_the_same_id(open_floor, trader):
    other = open_floor.trader()
    trader.submit(AUCTION, order(mw=1))
    other.submit(AUCTION, order(mw=2))
    assert [who.orders(AUCTION)[0].steps[0].mw for who in (trader, other)] == [1, 2]


def test_a_replaced_order_goes_to_the_back(trader):
    trader.submit(AUCTION, [order("a"), order("b")])
    trader.replace(AUCTION, order("a", mw=7))
    assert [(o.id, o.steps[0].mw) for o in trader.orders(AUCTION)] == [("b", 10), ("a", 7)]
    assert refusal(trader.replace, AUCTION, order("c")) == (404, "unknown-order")


def test_a_replacement_takes_its_id_from_the_path(open_floor, trader):
    trader.submit(AUCTION, order("a"))
    body = {"node": "B", "side": "buy", "steps": [{"mw": 1, "price": None}]}
    answers = [
        open_floor.http.put(f"{PATH}/a", json=given, headers=trader.headers).status_code
        for given in (body, body | {"id": "b"}, [body])
    ]
    assert answers == [200, 422, 422]
    assert trader.orders(AUCTION)[0].node == "B"


def test_a_late_retry_cannot_bring_a_cancelled_order_back(trader):
    trader.submit(AUCTION, order())
    trader.cancel(AUCTION, "o1")
    trader.cancel(AUCTION, "o1")
    assert refusal(trader.submit, AUCTION, order()) == (409, "id-used")
    assert refusal(trader.cancel, AUCTION, "other") == (404, "unknown-order")
    assert ids(trader) == []


@pytest.mark.parametrize("name", ["a/b", "..", "ü 電?#%2F", "=1+1", "-", "1 0 {}"])
def test_any_name_serves_as_an_id(trader, name):
    trader.submit(AUCTION, order(name))
    trader.replace(AUCTION, order(name, mw=3))
    assert ids(trader) == [name]
    trader.cancel(AUCTION, name)
    assert ids(trader) == []


def test_sessions_that_take_no_such_order_say_why(trader):
    assert refusal(trader.submit, "nowhere", order()) == (404, "unknown-session")
    assert refusal(trader.submit, RESERVE, order()) == (422, "unknown-product")
    assert refusal(trader.submit, "2025-04-01-imbalance", order()) == (422, "no-orders")
    assert refusal(trader.submit, "2025-04-01-continuous", order()) == (409, "gate-not-open")


def test_orders_for_several_auctions_are_all_stored_or_none(trader):
    offer = order(product="afrr-up")
    trader.submit(RESERVE, offer)
    clash = {AUCTION: [order()], RESERVE: [offer | {"node": "B"}]}
    assert refusal(trader.submit_many, clash) == (409, "id-used")
    assert ids(trader) == []
    receipts = trader.submit_many({AUCTION: [order()], RESERVE: [offer]})
    assert [receipt.stored for receipt in receipts] == [1, 0]


def test_a_child_block_is_never_left_without_its_parent(open_floor, trader):
    open_floor.trader().submit(AUCTION, block("theirs"))
    assert refusal(trader.submit, AUCTION, block("c", parent="theirs")) == (422, "invalid-parent")
    trader.submit(AUCTION, block("p"))
    trader.submit(AUCTION, block("c", parent="p"))
    assert refusal(trader.cancel, AUCTION, "p") == (422, "invalid-parent")
    assert refusal(trader.replace, AUCTION, order("p")) == (422, "invalid-parent")
    assert refusal(trader.replace, AUCTION, block("p", parent="c")) == (422, "invalid-parent")
    trader.cancel(AUCTION, "c")
    trader.cancel(AUCTION, "p")
    assert ids(trader) == []


def test_a_child_and_its_parents_cancellation_cannot_both_win_a_race(open_floor, trader):
    trader.submit(AUCTION, [block(f"p{n}") for n in range(30)])

    def send(n):
        if n % 2:
            return open_floor.http.delete(f"{PATH}/p{n // 2}", headers=trader.headers)
        child = block(f"c{n // 2}", parent=f"p{n // 2}")
        return open_floor.http.post(PATH, json=child, headers=trader.headers)

    with ThreadPoolExecutor(6) as pool:
        won = [answer.is_success for answer in pool.map(send, range(60))]
    assert all(child != cancel for child, cancel in zip(won[::2], won[1::2], strict=True))
    assert not check_links(Book.from_orders(open_floor.platform.bus.do(book.read_book(AUCTION))))


def test_only_a_trusted_participant_may_send_what_an_auction_has_to_meet(open_floor, trader):
    load = order(side="buy", price=None, kind="load")
    unit = order("u", kind="unit", unit={"min_mw": 5, "must_run": True})
    for hard in (load, unit):
        assert refusal(trader.submit, AUCTION, hard) == (403, "untrusted-terms")
    assert open_floor.trader(trusted=True).submit(AUCTION, [load, unit]).stored == 2


def test_the_operator_trades_only_in_a_participants_name(open_floor, trader):
    assert refusal(open_floor.operator.submit, AUCTION, order()) == (403, "participant-only")
    open_floor.operator.submit(AUCTION, order(participant=trader.id))
    assert ids(trader) == ["o1"]


def test_metrics_count_each_order_by_its_outcome(open_floor, trader):
    def counts():
        names = ("accepted", "repeated", "replaced", "cancelled", "invalid", "refused")
        return [open_floor.metric(f'gatebell_orders_total{{outcome="{n}"}}') for n in names]

    before = counts()
    trader.submit(AUCTION, [order("a"), order("b"), order("c")])
    trader.submit(AUCTION, [order("a"), order("d")])
    trader.replace(AUCTION, order("a", mw=1))
    trader.cancel(AUCTION, "b")
    refusal(trader.submit, AUCTION, [order("e"), order("f", node="C")])
    refusal(trader.submit, AUCTION, order("c", mw=1))
    assert [new - old for new, old in zip(counts(), before, strict=True)] == [4, 1, 1, 1, 2, 1]
    assert open_floor.metric('gatebell_intake_seconds_count{route="submit_orders"}') >= 4
