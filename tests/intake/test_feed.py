"""The event feed, by long polling and by WebSocket."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from urllib.parse import urlsplit

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from gatebell.bus import events
from tests.trading_floor import bearer, refusal


def tell(market, trader, numbers, padding=""):
    """Publishes one private event for each number."""
    notices = (
        events.notice("notice", trader.id, session=padding, order=str(n), message="")
        for n in numbers
    )
    market.platform.bus.do(events.publish(notices))


def listen(market, headers, after, **options):
    url = f"ws{market.url[4:]}/v1/ws?after={after}&types=notice"
    return connect(url, additional_headers=headers, proxy=None, **options)


def test_a_reader_that_drops_and_changes_transport_sees_each_event_once(open_floor):
    trader, other = open_floor.trader(), open_floor.trader()
    after, seen = trader.clock().last_event, []
    for batch in range(6):
        tell(open_floor, trader, range(10 * batch, 10 * batch + 10))
        tell(open_floor, other, range(5))
        if batch % 2:
            got = open_floor.http.get(f"/v1/events?after={after}", headers=trader.headers).json()
            got = got["events"]
        else:
            with listen(open_floor, trader.headers, after) as line:
                got = [json.loads(line.recv(60)) for _ in range(7)]
        seen += [int(event["order"]) for event in got]
        after = got[-1]["id"]
    assert seen == list(range(60))


def test_a_browser_gives_its_key_as_a_subprotocol(open_floor):
    trader = open_floor.trader()
    after = trader.clock().last_event
    tell(open_floor, trader, [7])
    with listen(open_floor, {}, after, subprotocols=["bearer", trader.key]) as line:
        assert (line.subprotocol, json.loads(line.recv(60))["order"]) == ("bearer", "7")


def test_a_long_poll_returns_with_the_callers_next_event_and_not_anothers(open_floor):
    trader, other = open_floor.trader(), open_floor.trader()
    after = trader.clock().last_event
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(trader.events, after, wait=60)
        tell(open_floor, other, [1])
        empty = trader.events(after, wait=0.2)
        assert (empty.events, empty.last, waiting.done()) == ((), after + 1, False)
        tell(open_floor, trader, [2])
        assert [event.order for event in waiting.result().events] == ["2"]


def test_a_long_past_comes_in_pages(open_floor):
    trader = open_floor.trader()
    after = trader.clock().last_event
    tell(open_floor, trader, range(2500))
    assert len(trader.events(after).events) == 1000
    followed = islice(trader.follow(after), 2500)
    assert [int(event.order) for event in followed] == list(range(2500))


def test_revoking_a_key_ends_its_open_connections(open_floor):
    trader = open_floor.trader()
    after = trader.clock().last_event
    with listen(open_floor, trader.headers, after) as line, ThreadPoolExecutor(1) as pool:
        polling = pool.submit(refusal, trader.events, after, wait=60)
        open_floor.operator.revoke_key(trader.id)
        tell(open_floor, trader, [1])
        with pytest.raises(ConnectionClosed, match="wrong-key"):
            line.recv(60)
        assert polling.result() == (401, "wrong-key")


@pytest.mark.parametrize(("headers", "after", "status"), [(bearer("no"), 0, 401), ({}, "x", 422)])
def test_a_websocket_is_refused_with_a_problem_document(open_floor, headers, after, status):
    with pytest.raises(InvalidStatus) as caught, listen(open_floor, headers, after):
        pass
    assert json.loads(caught.value.response.body)["status"] == status


def test_a_stalled_reader_holds_up_nobody_costs_no_memory_and_misses_nothing(open_floor):
    stalled, lively = open_floor.trader(), open_floor.trader()
    intake, address = psutil.Process(open_floor.platform.pid("intake")), urlsplit(open_floor.url)
    after = stalled.clock().last_event
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    narrow.connect((address.hostname, address.port))

    def flood(first, count):
        for number in range(first, first + count, 50):
            tell(open_floor, stalled, range(number, number + 50), padding="x" * 50_000)
            before = lively.clock().last_event
            tell(open_floor, lively, [number])
            assert lively.events(before, wait=60).events[0].order == str(number)
        return intake.memory_info().rss

    with listen(open_floor, stalled.headers, after, sock=narrow, max_queue=1) as line:
        # The first 40 MB fill the buffer that all readers share; 80 MB more follow.
        filled = flood(0, 800)
        assert flood(800, 1600) - filled < 30e6
        assert [int(json.loads(line.recv(60))["order"]) for _ in range(2400)] == list(range(2400))
