"""A real scheduler on a real Redis, with the test itself in the part of the workers."""

import threading
from datetime import UTC, datetime

from gatebell.bus import clock, events, sessions, work
from gatebell.bus.market import Market, open_market
from gatebell.bus.settings import Settings
from gatebell_scheduler.service import schedule
from tests.running import wait_until

INTRADAY = {"name": "intraday", "opens": "D-1 13:00", "closes": "D-1 15:00"}
DAY_AHEAD_ID, INTRADAY_ID = "2026-03-02-day-ahead", "2026-03-02-intraday"


def at(hour, minute=0, day=1):
    return datetime(2026, 3, day, hour, minute, tzinfo=UTC)


class Stage:
    def __init__(self, bus, url):
        self.bus, self._url = bus, url
        self._running = []

    def open(self, setup, speed="step", **fields):
        self.bus.do(open_market(Market(setup=setup, **fields), speed))

    def start_scheduler(self, **given):
        given = {"lease_seconds": 60} | given
        settings = Settings(redis_url=self._url, namespace=self.bus.namespace, **given)
        stopping, ready = threading.Event(), threading.Event()
        thread = threading.Thread(target=schedule, args=(settings, ready.set, stopping))
        thread.start()
        self._running.append((thread, stopping))
        assert ready.wait(30)

    def stop_scheduler(self):
        """The one that was started first."""
        thread, stopping = self._running.pop(0)
        stopping.set()
        thread.join()

    def close(self):
        while self._running:
            self.stop_scheduler()

    @property
    def clock(self):
        return self.bus.do(clock.read())

    def state(self, session):
        return self.bus.do(sessions.state(session))

    def events(self, *types):
        return [event for event in self.bus.do(events.read(0, 100_000)) if event.type in types]

    def await_turn(self, member):
        def turn():
            state = self.clock
            return state.seen_by(member).your_turn and state

        return wait_until(turn, what=f"the turn of {member}")

    def await_played(self, time):
        wait_until(lambda: self.clock.has_played(time), what=f"the clock to play up to {time}")

    def claim(self, session, stage, holder="test", lease_seconds=60):
        claim = work.claim(session, stage, holder, lease_seconds)
        return wait_until(lambda: self.bus.do(claim), what=f"{session} to be queued")

    def work_off(self, session):
        self.claim(session, "clear")
        assert self.bus.do(work.publish(session, {"result": b"{}"}, []))
        self.claim(session, "settle")
        assert self.bus.do(work.finish(session))
