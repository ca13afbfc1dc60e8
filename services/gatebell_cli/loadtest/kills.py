"""Who is killed, and when: drawn from a seed, and carried out by a thread for each kill."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from random import Random
from typing import Literal, NamedTuple

import psutil

from gatebell.bus import sessions
from gatebell.bus.connection import UnavailableError
from gatebell.bus.sessions import SessionState
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell_cli.launch.launcher import REDIS, Platform
from gatebell_cli.loadtest.report import Kill

Moment = Literal["orders", "trading", "gate", "clearing", "settling"]

KILLS_PER_DAY = 15
CHILD = " child"
# A kill comes at most this long after its moment has begun.
_MOST_DELAY_SECONDS: dict[Moment, float] = {
    "orders": 0.03,
    "trading": 0.03,
    "gate": 0.12,
    "clearing": 0.02,
    "settling": 0.01,
}
_MOST_DOWN_SECONDS = 0.3
_LOOK_SECONDS = 0.002
_HOLD_NO_SESSION = (REDIS, "intake", "scheduler", "matcher")
_STATUS_WHILE = {"clearing": "closed", "settling": "cleared"}


class Strike(NamedTuple):
    victim: str
    session: str
    moment: Moment
    delay_seconds: float
    down_seconds: float


def draw_strikes(setup: MarketSetup, count: int, seed: int) -> list[Strike]:
    """A full day has every service, two children and the embedded server, each while at work."""
    random, strikes = Random(seed), list[Strike]()
    for ahead in range(-(-count // KILLS_PER_DAY)):
        day = setup.sessions(setup.first_day + timedelta(days=ahead))
        drawn = _day([session for session in day if session.process == "auction"], random)
        strikes += (
            Strike(
                victim,
                session.id,
                moment,
                random.uniform(0, _MOST_DELAY_SECONDS[moment]),
                random.uniform(0, _MOST_DOWN_SECONDS),
            )
            for victim, session, moment in random.sample(drawn, KILLS_PER_DAY)
        )
    return strikes[:count]


def _day(auctions: Sequence[Session], random: Random) -> list[tuple[str, Session, Moment]]:
    """Nobody is killed twice in one session, where the second kill might find it still dead."""
    reserve, day_ahead, *intraday = auctions
    first, second, third = random.sample(intraday, 3)
    redis, scheduler, intake = (random.sample([reserve, day_ahead, first], 2) for _ in range(3))
    at_work: list[Moment] = ["gate", "clearing", "settling"]
    return [
        ("reserve", reserve, "clearing"),
        ("day-ahead", day_ahead, "clearing"),
        ("intraday", first, "clearing"),
        ("intraday" + CHILD, second, "clearing"),
        ("settlement", third, "settling"),
        ("settlement" + CHILD, random.choice([reserve, day_ahead, first, second]), "settling"),
        ("matcher", random.choice([second, third]), "trading"),
        ("matcher", first, "gate"),
        (REDIS, random.choice([second, third]), "trading"),
        (REDIS, redis[0], "orders"),
        (REDIS, redis[1], random.choice(at_work)),
        ("scheduler", scheduler[0], "gate"),
        ("scheduler", scheduler[1], random.choice(at_work)),
        ("intake", intake[0], "orders"),
        ("intake", intake[1], random.choice(at_work)),
    ]


class Killer:
    def __init__(self, platform: Platform, strikes: Sequence[Strike]) -> None:
        self.kills: list[Kill] = []
        self._platform, self._strikes = platform, strikes
        self._threads: list[threading.Thread] = []
        self._began = time.monotonic()

    def reach(self, session: str, *moments: Moment) -> None:
        """Sets off the kills of these moments. Those of a stage wait for a worker to claim it."""
        for strike in self._strikes:
            if strike.session == session and strike.moment in moments:
                thread = threading.Thread(target=self._strike, args=(strike,), daemon=True)
                self._threads.append(thread)
                thread.start()

    def await_recovery(self) -> None:
        """Until every kill that was set off is done, and every service is back."""
        platform = self._platform
        platform.wait_for(lambda: not any(t.is_alive() for t in self._threads), "the kills")
        self._threads.clear()
        platform.wait_for(platform.is_ready, "the services to come back")

    def _strike(self, strike: Strike) -> None:
        service, status = strike.victim.removesuffix(CHILD), _STATUS_WHILE.get(strike.moment)
        children = self._children(service) if strike.victim != service else []
        while status and not _has_begun(self._state(strike.session), status):
            time.sleep(_LOOK_SECONDS)
        time.sleep(strike.delay_seconds)
        before = self._state(strike.session) if service not in _HOLD_NO_SESSION else None
        killed = time.monotonic()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        if not children:
            self._platform.kill(service, strike.down_seconds)
        retaken = before and before.status == status and self._is_retaken(before)
        self.kills.append(
            Kill(
                victim=strike.victim,
                session=strike.session,
                moment=strike.moment,
                at_seconds=round(killed - self._began, 3),
                retaken_seconds=round(time.monotonic() - killed, 3) if retaken else None,
            )
        )

    def _is_retaken(self, before: SessionState) -> bool:
        """Waits for the stage's next attempt. False if the victim finished it just in time."""
        waited = False
        while (state := self._state(before.id)).status == before.status:
            if state.attempts > before.attempts:
                return True
            waited = True
            time.sleep(5 * _LOOK_SECONDS)
        return waited

    def _state(self, session: str) -> SessionState:
        while True:
            with suppress(UnavailableError):
                state = self._platform.bus.do(sessions.state(session))
                return state or SessionState(session, "settled", 0, 0, None)
            time.sleep(10 * _LOOK_SECONDS)

    def _children(self, service: str) -> list[psutil.Process]:
        def find() -> list[psutil.Process]:
            with suppress(psutil.NoSuchProcess):
                if pid := self._platform.pid(service):
                    return psutil.Process(pid).children()
            return []

        return self._platform.wait_for(find, f"the child of {service}")


def _has_begun(state: SessionState, status: str) -> bool:
    """Whether a worker has claimed the stage in which a session has this status, or ended it."""
    later = ("cleared", "settled", "failed") if status == "closed" else ("settled", "failed")
    return state.status in later or (state.status == status and state.attempts > 0)
