"""The sender, against a small server of the test's own that misbehaves on cue."""

import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gatebell.bus.embedded import free_port
from gatebell.client import UnreachableError
from gatebell_cli.loadtest import sender
from gatebell_cli.loadtest.sender import UNANSWERED, UNSENT, order_request, send_at_rate

STALL_SECONDS = 0.5


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_POST(self):
        cue = self.rfile.read(int(self.headers["Content-Length"])).strip(b'"')
        if cue == b"stall":
            time.sleep(STALL_SECONDS)
        if cue == b"hang up":
            self.close_connection = True
            return
        status, body = {
            b"late": (409, b'{"code": "gate-closed", "detail": "too late"}'),
            b"proxy": (502, b"<html>"),
        }.get(cue, (201, b"{}"))
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def send(cues, per_second=100):
    with serving() as url:
        requests = [order_request(url, "s", "key", cue) for cue in cues]
        return send_at_rate(url, requests, per_second, connections=1)


def test_a_stall_counts_against_every_request_that_was_due_during_it():
    answers = send(["stall", *["fine"] * 20])
    for number, answer in enumerate(answers):
        assert answer.due - answers[0].due == pytest.approx(number / 100)
        assert answer.ended - answer.due >= STALL_SECONDS - number / 100


def test_no_request_leaves_before_it_is_due():
    assert all(answer.sent >= answer.due - 1e-6 for answer in send(["fine"] * 20))


def test_each_failure_is_named_and_the_next_request_goes_through():
    faults = [answer.fault for answer in send(["late", "proxy", "hang up", "fine"])]
    assert faults == ["gate-closed", "HTTP 502", UNANSWERED, ""]


def test_a_sender_that_falls_far_behind_stops_and_still_counts_the_wait(monkeypatch):
    monkeypatch.setattr(sender, "OVERTIME_SECONDS", 0.2)
    *_, last = send(["stall", "fine", "fine"])
    assert last.fault == UNSENT
    assert last.ended - last.due >= 0.2


def test_a_closed_port_is_an_error_and_no_measurement():
    with pytest.raises(UnreachableError, match="cannot open"):
        send_at_rate(f"http://127.0.0.1:{free_port()}", [b""], 1, 1)
