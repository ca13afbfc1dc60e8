from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from gatebell.market.book import Book
from gatebell.market.checks.auction import check_auction
from gatebell.market.checks.reserves import hard_terms
from gatebell.market.reserves import Product
from gatebell.market.resources import Membership, Storage
from gatebell.market.rules import Rules
from tests.reserve_cases import UP, auction, load, need, offer, order, unit

STORE = Storage(max_mwh=10, charge_mw=5, discharge_mw=5)


def faults(orders, *args, **kwargs):
    case = auction(orders, *args, **kwargs)
    case = case.replace(orders=Book.from_orders(orders, shared_names=True))
    return "\n".join(map(str, check_auction(case)))


@pytest.mark.parametrize(
    ("orders", "fault"),
    [
        ([offer("a", 5, 1, "spinning")], "'spinning' is not traded here"),
        ([offer("a", 5, -1)], "cannot be negative"),
        ([offer("a", 5, 1, side="buy")], "only sold"),
        ([offer("a", 5, 1, kind="block")], "cannot be of kind 'block'"),
        ([offer("a", 5, 1, min_mw=6)], "min_mw 6 is above all that is offered"),
        ([offer("a", 5, 1, self_provided=True)], "unpaid"),
        ([offer("a", 5, 1, capacity_mw=9)], "needs a resource"),
        ([order("a", 5, 1, indivisible=True)], "only to a reserve offer"),
        ([order("a", 5, 1, "buy", kind="load")], "takes any price"),
        ([order("a", 5, 1, kind="storage")], "needs its storage"),
        ([order("a", 5, 1, kind="cut", resource="town")], "no order of kind 'load'"),
        ([unit("a", 5, 1, {"membership": Membership(max_starts=1)})], "need a min_mw"),
        ([unit("a", 5, 1, on_periods=[2])], "must lie in 1 to 1"),
        ([unit("a", 5, 1), unit("b", 5, 1, {"resource": "a"})], "more than one unit"),
        ([unit("a", 5, 1), offer("b", 5, 1, resource="a", node="far")], "more than one node"),
        ([load(5, reserve_needs={"spin": 1})], "reserve_needs names 'spin'"),
    ],
)
def test_a_faulty_order_is_refused_with_its_cause(orders, fault):
    assert fault in faults(orders, [need(1)])


@pytest.mark.parametrize(
    ("needs", "settings", "fault"),
    [
        ([need(1), need(2)], {}, "already has a requirement for all periods"),
        ([need(1, region="nowhere")], {}, "neither a region nor a node"),
        ([need(1, period=9)], {}, "period 9"),
        ([need(1, "spin")], {"products": [UP]}, "unknown product 'spin'"),
        ([], {"products": [Product(name="up", minutes=90)]}, "not a whole number"),
        ([], {"products": [Product(name="up", replaces=["x"])]}, "listed after it"),
        ([need(1)], {"deliverability": "exact"}, "needs a dc, dc-series or ac network"),
        ([need(1)], {"reserve_objective": "least-payment"}, "needs last-accepted"),
        ([need(1)], {"reserves": {"shared_links": [{"from": "a", "to": "b"}]}}, "no link or line"),
    ],
)
def test_faulty_reserve_rules_are_refused_by_name(needs, settings, fault):
    assert fault in faults([offer("a", 5, 1)], needs, **settings)


@pytest.mark.parametrize(
    ("sent", "hard"),
    [
        (unit("g", 50, 1, min_mw=10, min_up_hours=3, start_cost=9), False),
        (order("s", 5, 1, kind="storage", storage=STORE), False),
        (unit("g", 50, 1, min_mw=10, must_run=True), True),
        (unit("g", 50, 1, min_mw=10, initial_mw=10, initial_hours=0, min_up_hours=3), True),
        (unit("g", 50, 1, {"membership": Membership(min_mwh=5)}), True),
        (load(5), True),
    ],
)
def test_terms_that_could_make_an_auction_infeasible_are_named(sent, hard):
    assert bool(hard_terms(sent, Rules())) == hard


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 30, 23), (10, 26, 25), (6, 1, 24)])
def test_slots_follow_the_local_clock(month, day, hours):
    start = datetime(2025, month, day, tzinfo=ZoneInfo("Europe/Berlin"))
    product = Product(name="fcr", minutes=240).on_clock(start, "Europe/Berlin", 4 * hours, 15)
    assert [len(slot) // 4 for slot in product.slots(4 * hours, 15)] == [hours - 20] + [4] * 5
