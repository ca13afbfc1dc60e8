"""When the built-in bots act: in rounds, each for every gate until the next."""

from datetime import datetime, timedelta

from gatebell.client.bots.slots import HOUR, Slots
from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup

_INSTANT = timedelta(seconds=1)


class Agenda:
    """Few turns keep a day fast: the clock need not wake the bots at every gate."""

    def __init__(self, setup: MarketSetup, slots: Slots, round_hours: int = 1) -> None:
        self._setup, self._slots, self._round = setup, slots, HOUR * round_hours
        self._ahead = slots.start(0) - setup.start + 3 * HOUR
        self._next_day = setup.first_day
        self._auctions: list[tuple[datetime, Session]] = []
        self._trading: list[tuple[Session, int]] = []

    def next_turn(self, now: datetime) -> datetime:
        return min([self._next_round(now), *(due for due, _ in self._auctions[:1])])

    def auctions_due(self, now: datetime) -> list[Session]:
        """The sessions to bid in now. Each is returned once, and only while it is open."""
        self._look_ahead(now)
        due = [session for time, session in self._auctions if time <= now]
        del self._auctions[: len(due)]
        return [session for session in due if now < session.closes]

    def periods_due(self, now: datetime) -> list[tuple[Session, range]]:
        """Each open continuous session, with the periods in their last round of trading."""
        due, later = [], []
        for session, first in self._trading:
            stop = first
            if session.opens <= now:
                lead = timedelta(
                    minutes=max(60, session.gate_minutes, session.cross_zonal_gate_minutes)
                )
                while stop <= session.periods and session.edges[
                    stop - 1
                ] - lead <= self._next_round(now):
                    stop += 1
                while first < stop and session.gate(first) <= now:
                    first += 1
                due.append((session, range(first, stop)))
            if stop <= session.periods:
                later.append((session, stop))
        self._trading = later
        return due

    def _next_round(self, now: datetime) -> datetime:
        return self._round_of(now) + self._round

    def _round_of(self, time: datetime) -> datetime:
        return time - (time - self._slots.start(0)) % self._round

    def _look_ahead(self, now: datetime) -> None:
        setup = self._setup
        while self._next_day <= setup.last_day:
            if on_the_clock(self._next_day, 0, setup.zone) - self._ahead > now:
                break
            sessions = setup.sessions(self._next_day)
            self._next_day += timedelta(days=1)
            self._trading += [(s, 1) for s in sessions if s.role == "continuous"]
            daily = [s for s in sessions if s.role in ("energy", "reserve", "redispatch")]
            self._auctions += [
                (self._due(session, daily), session)
                for session in sessions
                if session.role != "continuous"
                and (session.takes_orders or session.takes_contracts)
            ]
            self._auctions.sort(key=lambda entry: entry[0])

    def _due(self, session: Session, auctions: list[Session]) -> datetime:
        """Contracts come before the day's first auction; bids, after the results before them."""
        if not session.takes_orders:
            closes = min([session.closes, *(auction.closes for auction in auctions)])
            return max(session.opens, self._slots.hour_of(closes - _INSTANT))
        known = (a.clears for a in auctions if a.clears < session.closes and a.overlaps(session))
        last_turn = self._round_of if session.role == "balancing" else self._slots.hour_of
        return max([session.opens, last_turn(session.closes - _INSTANT), *known])
