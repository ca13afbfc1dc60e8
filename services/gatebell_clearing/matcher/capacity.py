"""The link capacity that auctions and outages leave to a continuous session."""

from datetime import datetime, timedelta

from gatebell.bus import conditions, documents, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.ops import EPOCH
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.matching.links import Bounds
from gatebell.sequence.inputs import Cleared
from gatebell.sequence.needs import needs
from gatebell.sequence.network import capacity_left

_LOOK_EVERY = timedelta(minutes=15)


class Capacity:
    """Looks each quarter of an hour, at each auction's gate, and while a result is awaited."""

    def __init__(self, bus: Bus, setup: MarketSetup, session: Session) -> None:
        self._bus, self._setup, self._session = bus, setup, session
        self._auctions = [a for a in needs(setup, session).results if _comes_in_time(a, session)]
        self._cleared: dict[str, Cleared] = {}
        self._next_look = EPOCH
        self._seen: object = None

    def news(self, now: datetime) -> Bounds | None:
        """The bounds on the links, if anything that they depend on has changed."""
        if now < self._next_look or len(self._setup.nodes) == 1:
            return None
        session = self._session
        awaited = self._fetch_results(now)
        delivery = session.delivery_start, session.delivery_end
        outages = self._bus.do(conditions.overlapping(*delivery, kind="outage"))
        quarter = now + _LOOK_EVERY - (now - EPOCH) % _LOOK_EVERY
        gates = (auction.clears for auction in self._auctions if auction.clears > now)
        self._next_look = now if awaited else min((quarter, *gates))
        seen = sorted(self._cleared), [auction.id for auction in awaited], outages
        if seen == self._seen:
            return None
        self._seen = seen
        earlier = [self._cleared[a.id] for a in self._auctions if a.id in self._cleared]
        # An auction that is late may still take any of the capacity in its periods.
        shut = {p for a in awaited for p in session.periods_over(a.delivery_start, a.delivery_end)}
        bounds = capacity_left(self._setup, session, earlier, outages)
        return {link: room for link, room in bounds.items() if link[2] not in shut}

    def _fetch_results(self, now: datetime) -> list[Session]:
        """Gives the auctions that are due and have neither a result nor failed."""
        missing = {a.id: a for a in self._auctions if a.id not in self._cleared}
        awaited = []
        for state in self._bus.do(sessions.states(missing)) if missing else ():
            auction = missing[state.id]
            if state.status in ("cleared", "settled"):
                stored = self._bus.do(sessions.documents(auction.id))
                self._cleared[auction.id] = Cleared(auction, *documents.load(stored))
            elif state.status != "failed" and auction.clears <= now:
                awaited.append(auction)
        return awaited


def _comes_in_time(auction: Session, trading: Session) -> bool:
    """Whether any of the auction's periods can still be traded once it has cleared."""
    last = trading.periods_over(auction.delivery_start, auction.delivery_end)[-1]
    return auction.clears < trading.gate(last)
