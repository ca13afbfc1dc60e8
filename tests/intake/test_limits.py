"""Keys, rights, and the limits on size, rate and credit."""

import json
import socket
from urllib.parse import urlsplit

import pytest

from gatebell.bus.ops import command
from gatebell.market.errors import GatebellError
from gatebell_intake import throttle
from tests.trading_floor import bearer, order, refusal

AUCTION, BALANCING = "2025-04-01-day-ahead", "2025-04-01-balancing-001"
PATH = f"/v1/sessions/{AUCTION}/orders"


@pytest.mark.parametrize(
    ("headers", "code"),
    [({}, "missing-key"), (bearer("gb_no"), "wrong-key"), ({"Authorization": "x"}, "wrong-key")],
)
def test_the_key_is_checked_before_the_body(open_floor, headers, code):
    answer = open_floor.http.post(PATH, content=b"{", headers=headers)
    assert (answer.status_code, answer.json()["code"]) == (401, code)
    assert answer.headers["www-authenticate"] == "Bearer"


def test_a_name_is_registered_once_and_the_operators_never(open_floor):
    for name in (open_floor.trader().id, "operator"):
        assert refusal(open_floor.operator.add_participant, name) == (409, "participant-exists")


def test_a_revoked_or_renewed_key_stops_working_at_once(open_floor):
    operator, trader = open_floor.operator, open_floor.trader("north/south")
    trader.submit(AUCTION, order())
    renewed = operator.with_key(operator.renew_key(trader.id).key)
    assert refusal(trader.orders, AUCTION) == (401, "wrong-key")
    assert len(renewed.orders(AUCTION)) == 1
    operator.revoke_key(trader.id)
    assert refusal(renewed.orders, AUCTION) == (401, "wrong-key")
    assert refusal(operator.revoke_key, "nobody") == (404, "unknown-participant")


def test_no_key_is_kept_in_redis_or_in_any_file(open_floor):
    trader, platform = open_floor.trader(), open_floor.platform
    trader.submit(AUCTION, order())
    bus = platform.bus
    hashes = bus.do(command("SCAN", 0, "COUNT", 10**6, "TYPE", "hash", parse=lambda r: r[1]))
    kept = [cell for name in hashes for cell in bus.do(command("HGETALL", name, parse=list))]
    kept += [path.read_bytes() for path in platform.folder.path.rglob("*") if path.is_file()]
    assert any(trader.id.encode() in item for item in kept)
    for key in (trader.key, platform.operator_key):
        assert not any(key.encode() in item for item in kept)


def test_a_body_declared_too_large_is_refused_before_it_is_sent(open_floor):
    address, key = urlsplit(open_floor.url), open_floor.trader().key
    head = f"POST {PATH} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n"
    with socket.create_connection((address.hostname, address.port), timeout=60) as line:
        line.sendall(f"{head}Content-Length: 2000000\r\n\r\n".encode())
        assert line.recv(100).startswith(b"HTTP/1.1 413")


def test_a_body_of_unstated_length_is_cut_off_at_the_limit(open_floor):
    chunks = (b" " * 2**16 for _ in range(20))
    answer = open_floor.http.post(PATH, content=chunks, headers=open_floor.trader().headers)
    assert (answer.status_code, answer.json()["code"]) == (413, "body-too-large")


def test_cancelling_makes_room_under_the_limit_on_open_orders(open_floor):
    trader = open_floor.trader()
    trader.submit(AUCTION, [order(f"o{n}") for n in range(300)])
    answer = open_floor.http.post(PATH, content=json.dumps(order("more")), headers=trader.headers)
    assert (answer.status_code, answer.json()["code"]) == (422, "too-many-orders")
    trader.cancel(AUCTION, "o0")
    assert trader.submit(AUCTION, order("more")).stored == 1


def test_credit_covers_the_worst_that_all_open_orders_could_cost(open_floor):
    trader, over = open_floor.trader(credit_limit=1000), (422, "credit-exceeded")
    trader.submit(AUCTION, [order("buy", "buy", 10, 60), order("sell", "sell", 500, 90)])
    trader.submit(BALANCING, order("below-zero", "sell", 3, -100))
    # 600 + 300 are taken. With no price, a tenth of a MW may cost 400 at the cap.
    assert refusal(trader.submit, AUCTION, order("any", "buy", 0.1, None)) == over
    assert refusal(trader.replace, AUCTION, order("buy", "buy", 10, 70.01)) == over
    trader.replace(AUCTION, order("buy", "buy", 10, 70))
    trader.cancel(BALANCING, "below-zero")
    trader.submit(AUCTION, order("more", "buy", 3, 100))
    assert refusal(trader.submit, AUCTION, order("cent", "buy", 1, 0.01)) == over
    open_floor.operator.set_credit_limit(trader.id, None)
    assert trader.submit(AUCTION, order("any", "buy", 100, None)).stored == 1


def test_a_limit_set_later_counts_stored_orders_and_still_lets_them_shrink(open_floor):
    trader = open_floor.trader()
    trader.submit(AUCTION, order("buy", "buy", 10, 100))
    open_floor.operator.set_credit_limit(trader.id, 500)
    assert refusal(trader.submit, AUCTION, order("b", "buy", 1, 1)) == (422, "credit-exceeded")
    assert trader.replace(AUCTION, order("buy", "buy", 9, 100)).stored == 1


def test_a_caller_may_wait_on_only_so_many_connections(monkeypatch):
    monkeypatch.setattr(throttle, "MAX_CONNECTIONS", 1)
    limits = throttle.Throttle(10)
    with limits.connection("a"), limits.connection("b"):
        with pytest.raises(GatebellError) as caught, limits.connection("a"):
            pass
        assert caught.value.code == "too-many-connections"
    with limits.connection("a"):
        pass


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/nothing", 404, "not-found"),
        ("DELETE", "/v1/clock", 405, "method-not-allowed"),
        ("GET", "/v1/sessions?stauts=open", 422, "unknown-parameter"),
        ("GET", "/v1/sessions?status=shut", 422, "invalid-value"),
        ("GET", "/v1/events?wait=nan", 422, "invalid-value"),
        ("GET", "/v1/events?types=results", 422, "invalid-value"),
        ("GET", f"/v1/sessions/{AUCTION}/result", 404, "no-result"),
        ("GET", f"/v1/sessions/{AUCTION}/curves", 404, "no-result"),
        ("GET", f"/v1/sessions/{AUCTION}/depth", 422, "not-continuous"),
    ],
)
def test_every_refusal_is_a_problem_document(open_floor, method, path, status, code):
    answer = open_floor.http.request(method, path)
    assert answer.headers["content-type"] == "application/problem+json"
    assert (answer.status_code, answer.json()["status"]) == (status, status)
    assert answer.json()["code"] == code
