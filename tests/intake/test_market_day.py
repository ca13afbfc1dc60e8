"""One day through every kind of session, and a rival and a stranger who pry all along.

Everything of the seller's and the buyer's has "secret" in its name.
"""

import itertools
import json
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from websockets.sync.client import connect

from gatebell.bus import clock, events, sessions, work
from gatebell.formats.entsoe.prices import read_a44
from gatebell.market.events import EVENT_TYPES, EventPage
from gatebell_intake.app import OPERATIONS
from tests.formats.cim_samples import bid, bid_document
from tests.running import wait_until
from tests.trading_floor import EVERY_KIND, FIRST_DAY, floor, order, refusal, setup_of

AFRR, AUCTION, CONTINUOUS, BALANCING, IMBALANCE = (
    f"2025-04-01-{name}"
    for name in ("afrr", "day-ahead", "continuous", "balancing-001", "imbalance")
)
DOOMED = "2025-04-02-day-ahead"
MIDNIGHT = datetime(2025, 4, 1, tzinfo=UTC)
SELLER, BUYER = "secret-seller", "secret-buyer"
PRIVATE = re.compile(r"secret|33\.37|123\.456")
PARTIES = {"seller": SELLER, "buyer": BUYER}
PHYSICAL = PARTIES | {"id": "secret-deal", "seller_node": "A", "buyer_node": "A", "price": 33.37}
FUTURE = PARTIES | {"id": "secret-future", "kind": "future", "mw": 5, "price": 33.37}
HOUR = {"start": MIDNIGHT.isoformat(), "end": (MIDNIGHT + timedelta(hours=1)).isoformat()}
READING = {"node": "A", "start": HOUR["start"]}
FORECAST = READING | {"asset": "secret-farm", "kind": "wind", "period_minutes": 60, "mw": [123.456]}

# What a prying caller sends: well-formed, and aimed at the seller wherever a name fits.
BODIES = {
    "submit_orders": order("secret-offer", mw=1, participant=SELLER),
    "submit_to_auctions": {AUCTION: [order("planted", participant=SELLER)]},
    "replace_order": {"node": "A", "side": "sell", "steps": [{"mw": 1, "price": 1}]},
    "propose_contract": PHYSICAL | {"id": "planted", "deliveries": [{"mw": 1}]},
    "propose_financial_contract": FUTURE | HOUR | {"id": "planted"},
    "bid_curtailment": {"bid": 1},
    "add_participant": {"id": "planted"},
    "set_credit_limit": {"credit_limit": 0},
    "advance_clock": {"to": "2025-04-03T00:00:00Z"},
    "set_speed": {"speed": 1000},
    "publish_forecasts": [FORECAST | {"participant": SELLER}],
    "publish_conditions": [HOUR | {"kind": "imbalance", "name": "A", "mw": 9}],
    "file_meter_readings": [READING | {"participant": SELLER, "mw": 9}],
    "file_notifications": [READING | {"mw": 9}],
    "correct_prices": [{"node": "A", "period": 1, "price": 9}],
    "say_ready": {},
}
NAMES = {
    "session": (AFRR, AUCTION, CONTINUOUS, IMBALANCE, DOOMED),
    "order": ("secret-offer",),
    "contract": ("secret-deal", "secret-future"),
    "participant": (SELLER,),
}


def pry(market, rival):
    """Tries every route as the rival and with no key; gives (who, route, method, answer)."""
    tried = []
    for op in OPERATIONS:
        assert op.takes in (None, "application/xml") or op.endpoint.__name__ in BODIES
        path, body = op.path.replace(":path", ""), BODIES.get(op.endpoint.__name__)
        fields = re.findall(r"{(\w+)}", path)
        aims = [{}] + [{"participant": SELLER}] * ("participant" in op.endpoint.__annotations__)
        for values, aim, (who, headers) in itertools.product(
            itertools.product(*(NAMES[field] for field in fields)),
            aims,
            (("rival", rival.headers), ("stranger", {})),
        ):
            url = path.format(**dict(zip(fields, values, strict=True)))
            answer = market.http.request(op.method, url, params=aim, json=body, headers=headers)
            tried.append((who, op.endpoint.__name__, op.method, answer))
    return tried


def look_at_the_page(market):
    """What the live page fetches, with no key."""
    paths = [f"{FIRST_DAY}/{plan['name']}" for plan in EVERY_KIND] + [FIRST_DAY, DOOMED[:10]]
    return [market.http.get(f"/page/days/{path}") for path in paths]


def holdings(market, seller):
    """All that prying must not change."""
    time = market.operator.clock()
    return (
        (time.now, time.speed, time.paused),
        market.http.get("/v1/participants", headers=market.operator.headers).json(),
        [seller.orders(session) for session in NAMES["session"]],
        [seller.contracts(AUCTION), seller.contracts()],
        [seller.statements(), seller.positions(FIRST_DAY)],
    )


def whole_feed(market, headers):
    found, after = [], 0
    while (page := market.http.get(f"/v1/events?after={after}", headers=headers).json())["events"]:
        found, after = found + page["events"], page["last"]
    return found


def before_the_gates(market, seller, buyer, seen):
    operator = market.operator
    operator.publish_forecasts([FORECAST | {"participant": SELLER}])
    operator.set_credit_limit(SELLER, 1e6)
    seller.submit(AFRR, order("secret-offer", mw=30, price=8, product="afrr-up"))
    seller.submit(
        AUCTION, [order("secret-offer", mw=100, price=20), order("secret-dear", price=90)]
    )
    buyer.submit(AUCTION, order("secret-bid", "buy", 60, 70))
    seller.propose_contract(PHYSICAL | {"deliveries": [{"mw": 10}]}, AUCTION)
    seen.deal = buyer.confirm_contract("secret-deal", AUCTION)
    uncovered = {"id": "secret-uncovered", "deliveries": [{"period": 2, "mw": 10}]}
    operator.propose_contract(PHYSICAL | uncovered, AUCTION)
    seller.propose_contract(PHYSICAL | {"id": "secret-wish", "deliveries": [{"mw": 7}]}, AUCTION)
    buyer.propose_contract(FUTURE | HOUR)
    seller.confirm_contract("secret-future")
    hourly = bid("secret-bid", "00:00", "01:00", mw=40, price=95, area="A", resolution="PT60M")
    document = bid_document(hourly)
    seen.acknowledgements = [
        market.http.post("/v1/reserve-bids", content=given, headers=seller.headers)
        for given in (document, document, bid_document(bid("lost", area="nowhere")))
    ]


def within_the_day(market, seller, buyer, seen):
    market.operator.advance(MIDNIGHT - timedelta(hours=8))
    seen.late = [
        refusal(seller.submit, AUCTION, order("late")),
        refusal(seller.replace, AUCTION, order("secret-offer")),
        refusal(seller.cancel, AUCTION, "secret-offer"),
        refusal(buyer.confirm_contract, "secret-wish", AUCTION),
        refusal(buyer.propose_contract, FUTURE | HOUR | {"id": "late"}),
    ]
    seller.submit(CONTINUOUS, order("secret-offer", mw=8, price=30))
    taking = order("secret-take", "buy", 5, 35, execution="immediate-or-cancel")
    seen.taken, seen.depth = buyer.submit(CONTINUOUS, taking), buyer.depth(CONTINUOUS, period=1)
    seller.notify([READING | {"mw": 65}])


def fail_and_run_again(market, seller, seen):
    operator, bus = market.operator, market.platform.bus
    market.platform.kill("day-ahead", down_seconds=None)
    bus.do(clock.advance(operator.session(DOOMED).clears))
    wait_until(lambda: bus.do(work.fail(DOOMED, "clear", "secret-offer broke it", "it broke")))
    seen.failed = operator.session(DOOMED), seller.session(DOOMED)
    seen.pried += pry(market, seen.rival)
    seen.pages += look_at_the_page(market)
    seen.rerun = operator.rerun(DOOMED), refusal(operator.rerun, AUCTION)
    market.platform.revive("day-ahead")


def after_delivery(market, seller, seen):
    operator = market.operator
    operator.publish_conditions([HOUR | {"kind": "imbalance", "name": "A", "mw": -2}])
    meters = {SELLER: 67, BUYER: -67}
    operator.submit_meters([READING | {"participant": p, "mw": mw} for p, mw in meters.items()])
    fail_and_run_again(market, seller, seen)
    operator.advance(MIDNIGHT + timedelta(hours=26))
    seen.statements = seller.statements()
    operator.correct_prices(AUCTION, [{"node": "A", "period": 1, "price": 21}])


@pytest.fixture(scope="module")
def day():
    options = {"without": ("intraday",), "settings": {"keep_days": 1}}
    with floor(setup_of(EVERY_KIND, days=2), **options) as market:
        market.operator.pause()
        seller, buyer = market.trader(SELLER), market.trader(BUYER)
        seen = SimpleNamespace(
            market=market, seller=seller, buyer=buyer, pried=[], changes=[], pages=[]
        )
        rival = seen.rival = market.trader("rival")

        def watch():
            before = holdings(market, seller)
            seen.pried += pry(market, rival)
            seen.pages += look_at_the_page(market)
            seen.changes.append((before, holdings(market, seller)))

        seller.join()
        assert seller.events(wait=60, types=["turn"]).events
        seller.leave()
        before_the_gates(market, seller, buyer, seen)
        watch()
        within_the_day(market, seller, buyer, seen)
        watch()
        after_delivery(market, seller, seen)
        assert market.operator.advance(MIDNIGHT + timedelta(days=5)).finished
        bus = market.platform.bus
        wait_until(lambda: bus.do(sessions.state(AUCTION)) is None, what="the archive")
        watch()
        yield seen


def test_no_route_shows_a_rival_or_a_stranger_what_is_anothers(day):
    assert {name for _, name, _, _ in day.pried} == {op.endpoint.__name__ for op in OPERATIONS}
    for who, name, _, answer in day.pried:
        assert answer.status_code < 500, (who, name, answer.text)
        # A refusal may repeat the names that the caller itself sent.
        sent = str(answer.request.url) + answer.request.content.decode()
        told = re.findall(r"secret[\w-]*|33\.37|123\.456", answer.text)
        assert not [word for word in told if answer.is_success or word not in sent], (who, name)


def test_no_route_lets_a_rival_or_a_stranger_change_what_is_anothers(day):
    for before, after in day.changes:
        assert after == before
    written = {(who, name) for who, name, m, a in day.pried if m != "GET" and a.is_success}
    own_affairs = ("join_clock", "say_ready", "leave_clock", "file_notifications")
    assert written == {("rival", name) for name in own_affairs}


def test_a_stranger_reads_only_what_is_public_and_is_asked_for_a_key_elsewhere(day):
    public = {
        *("get_clock", "list_events", "list_sessions", "get_session", "get_result", "get_curves"),
        *("get_depth", "list_trades", "get_imbalance_prices", "list_corrections", "get_market"),
        *("get_price_document", "get_queues", "get_health", "get_readiness"),
    }
    tried = [(name, answer) for who, name, _, answer in day.pried if who == "stranger"]
    assert {name for name, answer in tried if answer.is_success} == public
    assert {answer.status_code for name, answer in tried if name not in public} == {401}


@pytest.mark.parametrize("who", ["rival", "stranger"])
def test_no_event_shows_a_rival_or_a_stranger_what_is_anothers(day, who):
    market, headers = day.market, day.rival.headers if who == "rival" else {}
    everything = whole_feed(market, market.operator.headers)
    assert {event["type"] for event in everything} == set(EVENT_TYPES)
    polled = whole_feed(market, headers)
    assert polled == [event for event in everything if event["participant"] in (None, who)]
    assert not PRIVATE.search(json.dumps(polled))
    with connect(f"ws{market.url[4:]}/v1/ws", additional_headers=headers, proxy=None) as socket:
        assert [json.loads(socket.recv(60)) for _ in polled] == polled


def test_the_feed_has_no_gap_where_the_archive_ends_and_every_event_fits_its_model(day):
    everything = whole_feed(day.market, day.market.operator.headers)
    assert day.market.platform.bus.do(events.read(0, 1))[0].id > 1
    assert [event["id"] for event in everything] == list(range(1, len(everything) + 1))
    EventPage.model_validate({"events": everything, "last": 0})


def test_an_archived_result_shows_public_prices_and_ones_own_awards(day):
    result = day.seller.result(AUCTION)
    assert {p.node: p.price for p in result.prices if p.period == 1} == {"A": 20, "B": 20}
    assert [(award.order, award.mw) for award in result.awards] == [("secret-offer", 60)]
    assert [outcome.reason for outcome in result.outcomes] == ["marginal", "out-of-the-money"]
    assert ("secret-deal", 10) in [(row.contract, row.mw) for row in result.contracts]
    assert len(day.market.operator.result(AUCTION).awards) == 2


def test_curves_are_public_once_the_result_is(day):
    curves = day.rival.curves(AUCTION, period=1)
    assert [(point.price, point.mw) for point in curves.supply] == [(20, 100), (90, 110)]
    assert [(point.price, point.mw) for point in curves.demand] == [(70, 60)]
    assert curves.sold_mw == 60


def test_nothing_changes_after_the_gate_but_a_repeat_is_still_harmless(day):
    assert set(day.late) == {(409, "gate-closed")}
    assert day.seller.submit(AUCTION, order("secret-dear", price=90)).stored == 0
    for session in (AUCTION, CONTINUOUS, "2025-04-01-balancing-007"):
        assert refusal(day.seller.submit, session, order("late")) == (409, "gate-closed")
    assert [o.id for o in day.seller.orders(AUCTION)] == ["secret-offer", "secret-dear"]
    assert {session.status for session in day.seller.sessions(day=FIRST_DAY)} == {"settled"}


def test_a_continuous_order_trades_at_the_resting_price_before_its_receipt(day):
    assert [(state.status, state.filled_mw) for state in day.taken.states] == [("filled", 5)]
    assert [(level.price, level.mw) for level in day.depth[0].sells] == [(30, 3)]
    assert [(trade.mw, trade.price) for trade in day.rival.trades(CONTINUOUS)] == [(5, 30)]
    assert [(f.order, f.side) for f in day.seller.fills(CONTINUOUS)] == [("secret-offer", "sell")]
    assert [(o.status, o.filled_mw) for o in day.seller.orders(CONTINUOUS)] == [("expired", 5)]


def test_the_sellers_statements_follow_from_the_days_trades(day):
    paid = {statement.session: statement.total for statement in day.statements.statements}
    assert paid[AFRR] == 10 * 8
    assert paid[AUCTION] == 50 * 20 + 10 * Decimal("33.37")
    assert paid[CONTINUOUS] == 5 * 30
    assert paid[BALANCING] == 2 * 95
    assert paid[IMBALANCE] == 5 * (Decimal("33.37") - 20)
    versions = day.seller.statements(session=AUCTION).statements
    assert [(s.version, s.total) for s in versions][1:] == [(2, 50 * (21 - 20))]
    assert day.market.operator.statements().total == 0


def test_a_position_adds_up_to_the_meter(day):
    (held,) = day.seller.positions(start=MIDNIGHT, end=MIDNIGHT + timedelta(hours=1))
    assert (held.contracts_mwh, held.auctions_mwh, held.trades_mwh) == (10, 50, 5)
    assert (held.activations_mwh, held.notified_mwh, held.meter_mwh) == (2, 65, 67)
    assert held.imbalance_mwh == 0


def test_the_imbalance_price_is_that_of_the_balancing_energy(day):
    prices = {(row.node, row.period): row.price for row in day.rival.imbalance_prices(IMBALANCE)}
    assert [prices[node, 1] for node in day.rival.market().nodes] == [95, 95]


def test_the_metrics_and_the_live_page_name_no_participant_or_order(day):
    for answer in (day.market.http.get("/metrics"), *day.pages):
        assert (answer.status_code, "secret" in answer.text) == (200, False), answer.url


def test_only_a_contract_that_both_confirmed_is_scheduled(day):
    assert day.deal.status == "confirmed"
    statuses = {each.contract.id: each.status for each in day.buyer.contracts(AUCTION)}
    assert statuses["secret-wish"] == "proposed"
    assert "secret-wish" not in [row.contract for row in day.buyer.result(AUCTION).contracts]


def test_only_the_operator_learns_why_a_session_failed_and_may_run_it_again(day):
    told, untold = day.failed
    assert (told.status, bool(told.reason)) == ("failed", True)
    assert (untold.status, untold.reason) == ("failed", None)
    assert day.rerun[1] == (409, "not-failed")
    assert day.seller.session(DOOMED).status == "settled"


def test_a_bid_document_is_acknowledged_and_prices_go_out_as_a44(day):
    assert [answer.status_code for answer in day.acknowledgements] == [201, 200, 422]
    assert ["Message fully rejected" in a.text for a in day.acknowledgements] == [
        False,
        False,
        True,
    ]
    document = day.market.http.get(f"/v1/sessions/{AUCTION}/prices.xml").content
    assert (MIDNIGHT, "A", 20) in [(p.start, p.node, p.price) for p in read_a44(document, "answer")]
