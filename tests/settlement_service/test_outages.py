"""Settlement waits out a database that cannot take a posting, and then posts it once."""

import socket
import sys
import threading
from contextlib import closing, contextmanager, suppress

import psutil
import pytest
from sqlalchemy import make_url

from gatebell.bus import sessions
from gatebell.bus.ops import command, session_key
from tests.running import wait_until
from tests.settlement.markets import session_id, six_hour_market
from tests.store.databases import empty_database
from tests.trading_floor import floor, order, refusal

DAY_AHEAD = session_id("day-ahead")
IDLE = ["intraday", "reserve", "matcher"]

pytestmark = pytest.mark.slow


class Relay:
    """Passes connections on to a server, except while `cut`."""

    def __init__(self, host, port):
        self._listener, self._server = socket.create_server(("127.0.0.1", 0)), (host, port)
        self.port, self._open, self._is_cut = self._listener.getsockname()[1], [], False
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, is_cut):
        self._is_cut = is_cut
        while self._open:
            with suppress(OSError), self._open.pop() as end:
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut(True)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while client := self._listener.accept()[0]:
                if self._is_cut:
                    client.close()
                    continue
                ends = [client, socket.create_connection(self._server)]
                self._open += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


@contextmanager
def settle_through_outage(market, set_outage):
    """The outage outlasts the attempts that a fault would be given."""
    seller, buyer = market.trader("G"), market.trader("L")
    seller.submit(DAY_AHEAD, order("s", "sell", 20, 30))
    buyer.submit(DAY_AHEAD, order("b", "buy", 10, None))
    set_outage(True)
    market.operator.set_speed(1_000_000)
    bus, tries = market.platform.bus, set()

    def put_off_four_times():
        state = bus.do(sessions.state(DAY_AHEAD))
        assert state.status not in sessions.FINISHED
        if state.reason:
            tries.add(bus.do(command("HGET", session_key(DAY_AHEAD), "queued", parse=bytes)))
        return len(tries) > 4

    wait_until(put_off_four_times)
    yield seller
    set_outage(False)
    wait_until(lambda: market.operator.session(DAY_AHEAD).status == "settled")
    assert [(s.participant, s.total) for s in market.operator.statements().statements] == [
        ("G", 1800),
        ("L", -1800),
    ]


@pytest.mark.external
def test_postgresql_goes_away_and_comes_back(tmp_path):
    with empty_database("postgresql", tmp_path) as text:
        url = make_url(text)
        with closing(Relay(url.host, url.port or 5432)) as relay:
            relayed = url.set(host="127.0.0.1", port=relay.port).render_as_string(False)
            options = {"without": IDLE, "settings": {"database_url": relayed}}
            with floor(six_hour_market("day-ahead"), **options) as market:
                assert market.operator.statements().statements == ()
                with settle_through_outage(market, relay.cut) as seller:
                    assert refusal(seller.without_retries().statements) == (503, "unavailable")


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_the_disk_fills_under_the_ledger_and_the_log():
    with floor(six_hour_market("day-ahead"), without=IDLE) as market:
        worker = psutil.Process(market.platform.pid("settlement"))

        def fill(full):
            for child in worker.children():
                most = 1 if full else psutil.RLIM_INFINITY
                child.rlimit(psutil.RLIMIT_FSIZE, (most, psutil.RLIM_INFINITY))

        with settle_through_outage(market, fill) as seller:
            assert seller.statements().statements == ()
