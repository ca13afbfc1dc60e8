"""What is to happen to which session, in order of market time."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import count
from typing import Literal, NamedTuple

from gatebell.bus.ops import to_ms
from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup

Action = Literal["open", "mark", "close", "begin"]
_DAY = timedelta(days=1)


class Entry(NamedTuple):
    """`mark` is a rolling gate, or the edge of a pause, in continuous trading."""

    at_ms: int
    serial: int
    action: Action
    session: Session


class Agenda:
    """Holds only the days that have come within reach, so a year takes the room of a week.

    It is rebuilt from the setup when a scheduler takes over. Doing an entry twice is harmless.
    """

    def __init__(self, setup: MarketSetup, planned: date | None, live: Iterable[str]) -> None:
        self._setup = setup
        self._entries: list[Entry] = []
        self._serials = count()
        self._next_day = setup.first_day if planned is None else planned + _DAY
        self._add(session for name in live if (session := setup.session(name)))

    @property
    def next_ms(self) -> int | None:
        return self._entries[0].at_ms if self._entries else None

    def day_to_plan(self) -> date | None:
        """The next day, if one of its sessions could open no later than the next entry."""
        day, setup = self._next_day, self._setup
        if day > setup.last_day:
            return None
        horizon = on_the_clock(day - _DAY * setup.lead_days, 0, setup.zone)
        return day if self.next_ms is None or to_ms(horizon) <= self.next_ms else None

    def plan(self, day: date) -> None:
        self._add(self._setup.sessions(day))
        self._next_day = day + _DAY

    def take_due(self, now_ms: int) -> list[Entry]:
        """The entries of the earliest time, if it has come."""
        due: list[Entry] = []
        at_ms = self.next_ms
        while at_ms is not None and at_ms <= now_ms and self.next_ms == at_ms:
            due.append(heapq.heappop(self._entries))
        return due

    def _add(self, sessions: Iterable[Session]) -> None:
        start_ms = to_ms(self._setup.start)
        for session in sessions:
            for action, at_ms in _actions(session):
                entry = Entry(max(at_ms, start_ms), next(self._serials), action, session)
                heapq.heappush(self._entries, entry)


def _actions(session: Session) -> Iterator[tuple[Action, int]]:
    if session.opens < session.closes:
        yield "open", to_ms(session.opens)
    if session.process == "continuous":
        marks = {session.gate(period) for period in range(1, session.periods + 1)}
        marks |= {edge for pause in session.pauses for edge in (pause.start, pause.end)}
        for mark in sorted(marks):
            if session.opens < mark <= session.closes:
                yield "mark", to_ms(mark)
    yield "close", to_ms(session.closes)
    yield "begin", to_ms(session.clears)
