"""One grid of time that the periods of every session map onto."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from math import gcd

from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup

HOUR = timedelta(hours=1)
_REMEMBERED_SESSIONS = 1000


class Slots:
    """Slot 0 begins the first day. A slot is as long as the shortest period that bots trade."""

    def __init__(self, setup: MarketSetup) -> None:
        traded = (s for s in setup.sessions(setup.first_day) if s.takes_orders)
        lengths = (session.rules.period_minutes for session in traded)
        self.minutes = gcd(60, setup.design.period_minutes, *lengths)
        self.hours = self.minutes / 60
        self.zone = setup.zone
        self._length = timedelta(minutes=self.minutes)
        self._edges: dict[str, list[tuple[int, int]]] = {}
        self._origin = on_the_clock(setup.first_day, 0, setup.zone)
        self.count = self.at(on_the_clock(setup.last_day, 24 * 60, setup.zone))

    def at(self, time: datetime) -> int:
        return (time - self._origin) // self._length

    def start(self, slot: int) -> datetime:
        return self._origin + self._length * slot

    def hour_of(self, time: datetime) -> datetime:
        """The last whole hour, on a clock that may be half an hour off UTC."""
        return time - (time - self._origin) % HOUR

    def over(self, start: datetime, end: datetime) -> range:
        """The slots of the market's days that overlap a stretch of time."""
        return range(
            max(0, self.at(start)), min(self.count, -((self._origin - end) // self._length))
        )

    def of(self, session: Session, period: int, span: int = 1) -> range:
        if (edges := self._edges.get(session.id)) is None:
            if len(self._edges) >= _REMEMBERED_SESSIONS:
                self._edges.clear()
            touched = (self.over(edge, edge) for edge in session.edges)
            edges = self._edges[session.id] = [(slots.start, slots.stop) for slots in touched]
        return range(edges[period - 1][0], edges[period + span - 1][1])

    def shares(self, session: Session, period: int, span: int = 1) -> Iterator[tuple[int, float]]:
        """Each slot that the periods touch, and the share of it that they fill."""
        start, end = session.edges[period - 1], session.edges[period + span - 1]
        slots = self.of(session, period, span)
        if end - start == self._length * len(slots):
            yield from ((slot, 1.0) for slot in slots)
            return
        for slot in slots:
            begins = self.start(slot)
            yield slot, (min(end, begins + self._length) - max(start, begins)) / self._length


class Profile(defaultdict[int, float]):
    """A figure for each slot; zero where none was set."""

    def __init__(self) -> None:
        super().__init__(float)

    def mean(self, slots: range) -> float:
        return sum(map(self.__getitem__, slots)) / len(slots)

    def forget_before(self, first: int) -> None:
        for slot in [slot for slot in self if slot < first]:
            del self[slot]
