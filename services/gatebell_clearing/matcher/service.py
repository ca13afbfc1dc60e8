"""The matcher's loop. Several may run: one holds the lease, and the others stand by."""

import signal
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

import structlog

from gatebell.bus import continuous, matcher
from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.market import read_market
from gatebell.bus.settings import Settings
from gatebell.market.setup import MarketSetup
from gatebell_clearing.matcher.desk import Desk, StaleDeskError

_IDLE_SECONDS = 0.2

log = structlog.get_logger()


def serve(settings: Settings, on_ready: Callable[[], None]) -> None:
    """Until SIGTERM."""
    stop = threading.Event()
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, lambda *_: stop.set())
    service = Matcher(Bus.of(settings), settings.lease_seconds)
    on_ready()
    service.run(stop)


class Matcher:
    def __init__(self, bus: Bus, lease_seconds: float) -> None:
        self._bus, self._lease_seconds = bus, lease_seconds
        self._holder = uuid.uuid4().hex
        self._setup: MarketSetup | None = None
        self._desks: dict[str, Desk] = {}
        self._renew_at = 0.0
        self._wake_mark, self._behind = b"0", True

    def run(self, stop: threading.Event) -> None:
        away = False
        while not stop.is_set():
            try:
                worked = self._holds_lease() and self._step()
                away = False
            except UnavailableError as error:
                if not away:
                    log.warning("waiting for Redis", reason=str(error))
                away, worked = True, False
            if not worked:
                # What Redis has stored since is unknown, so every book is built anew from it.
                self._desks.clear()
                self._wake_mark, self._behind = b"0", True
                stop.wait(_IDLE_SECONDS)
        with suppress(UnavailableError):
            self._bus.do(matcher.release(self._holder))

    def _holds_lease(self) -> bool:
        if time.monotonic() >= self._renew_at:
            if not self._bus.do(matcher.hold(self._holder, self._lease_seconds)):
                return False
            self._renew_at = time.monotonic() + self._lease_seconds / 4
        return True

    def _step(self) -> bool:
        """Waits for requests, and gives each session that has some one batch."""
        if self._setup is None:
            if (market := self._bus.do(read_market())) is None:
                return False
            self._setup = market.setup
        if not self._behind:
            mark = self._bus.do(matcher.wait(self._wake_mark, _IDLE_SECONDS))
            if mark == self._wake_mark:
                self._tell_time()
            self._wake_mark = mark
        self._behind = False
        for session_id in sorted(self._bus.do(matcher.busy())):
            self._behind |= self._work(self._setup, session_id)
        return True

    def _work(self, setup: MarketSetup, session_id: str) -> bool:
        if session_id not in self._desks:
            if (session := setup.session(session_id)) is None:
                return False
            self._forget_closed()
            self._desks[session_id] = Desk(self._bus, setup, session)
        try:
            return self._desks[session_id].work()
        except StaleDeskError:
            log.warning("rebuilding the book", session=session_id)
            del self._desks[session_id]
            return False

    def _tell_time(self) -> None:
        """On a running clock, an order may expire while no request comes."""
        for session_id, desk in self._desks.items():
            if desk.engine.due:
                self._bus.do(continuous.mark(session_id))

    def _forget_closed(self) -> None:
        if self._desks:
            now = max(desk.engine.now for desk in self._desks.values())
            self._desks = {name: d for name, d in self._desks.items() if d.session.closes > now}
