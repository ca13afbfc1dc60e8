"""What participants and the operator read from the ledger, and file for settlement."""

import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime

from gatebell.bus import continuous, corrections, documents, sessions
from gatebell.bus.connection import Bus
from gatebell.market.auction import Auction
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.metering import (
    ImbalancePrice,
    MeterReading,
    Notification,
    Position,
    PriceCorrection,
)
from gatebell.market.money import SessionStatement
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.settlement.calendar import (
    overlapping,
    place_readings,
    settlement_sessions,
    spread_plans,
)
from gatebell.settlement.corrections import check_corrections
from gatebell.settlement.imbalance import imbalance_prices
from gatebell.settlement.positions import Place, positions
from gatebell.settlement.sessions import trade_schedules
from gatebell.store.archive import Archive
from gatebell.store.database import Database
from gatebell.store.deliveries import Deliveries
from gatebell.store.filings import Filings, ReadingSource
from gatebell.store.ledger import Ledger, last_version

_CORRECTION_WAIT_SECONDS = 5


class Accounts:
    """Where a `participant` is None, it stands for everyone. Every call blocks."""

    def __init__(self, database: Database, bus: Bus, setup: MarketSetup) -> None:
        self.database, self.bus, self.setup = database, bus, setup
        self.ledger = Ledger(database)

    def statements(
        self, participant: str | None = None, day: date | None = None, session: str | None = None
    ) -> list[SessionStatement]:
        posted = self.ledger.postings(participant, day, session)
        return [statement for posting in posted for statement in posting.statements()]

    def positions(
        self,
        participant: str | None,
        day: date,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> list[Position]:
        """In the day's settlement periods, or in those of them from `start` to `end`."""
        found: list[Position] = []
        for session in settlement_sessions(self.setup, day):
            periods = session.periods_over(start or session.edges[0], end or session.edges[-1])
            if periods:
                found += self._positions(participant, session, periods)
        return found

    def imbalance_prices(self, session: Session) -> list[ImbalancePrice]:
        """As they stand, corrections included."""
        with self.database.read() as sql:
            quotes = Deliveries(sql, self.database.market, self.setup, session).quotes()
        method, filed = self.setup.design.imbalance.prices, self.corrected_prices(session)
        return list(imbalance_prices(session, self.setup.nodes, quotes, method, filed).values())

    def corrected_prices(self, session: Session) -> list[PriceCorrection]:
        """The latest correction of each price that has one."""
        with self.database.read() as sql:
            filed = Filings(sql, self.database.market, session.id).corrections()
        return list({(c.product, c.node, c.period): c for _, c in filed}.values())

    def file_readings(self, readings: Sequence[MeterReading]) -> int:
        """Stores all or none, and counts the new figures. A settled day is then corrected."""
        given = [(reading.participant, reading) for reading in readings]
        return self._file("meter", place_readings(self.setup, given))

    def file_notifications(
        self, participant: str, plans: Sequence[Notification], now: datetime | None = None
    ) -> int:
        """As `file_readings`. With `now`, a period that has begun is refused."""
        if now and (late := next((plan for plan in plans if plan.start <= now), None)):
            message = f"the period from {late.start.isoformat()} has begun"
            raise GatebellError(message, "gate-closed")
        given = [(participant, plan) for plan in plans]
        return self._file("notification", place_readings(self.setup, given))

    def file_first_notifications(
        self, session: Session, plans: Mapping[str, Sequence[Notification]]
    ) -> None:
        """Those of a notification session, by participant."""
        self._file("notification", spread_plans(self.setup, session, plans))

    def correct_prices(self, session: Session, given: Sequence[PriceCorrection]) -> int:
        """Files new prices for a settled session, and counts those that change anything."""
        if session.process not in ("auction", "imbalance") or not session.binding:
            message = "is not settled at published prices"
            raise InputError(Problem("not-correctable", message, f"session {session.id!r}"))
        if not self.ledger.version(session.id):
            raise GatebellError(f"session {session.id!r} is not settled yet", "not-settled")
        result = self.cleared(session)[1] if session.process == "auction" else None
        if problems := check_corrections(session, result, self.setup.nodes, given):
            raise InputError(problems)
        with self.database.write() as sql:
            count = Filings(sql, self.database.market, session.id).add_corrections(given)
        self._settle_again([session.id])
        return count

    def cleared(self, session: Session) -> tuple[Auction, Result]:
        """An auction and its result, from Redis or from the archive."""
        names = sessions.AUCTION, sessions.RESULT
        found = self.bus.do_all([sessions.document(session.id, name) for name in names])
        if None in found:
            found = [Archive(self.database).document(session.id, name) for name in names]
        if None in found:
            raise GatebellError(f"the result of {session.id!r} is missing", "no-result")
        return documents.load({name: body or b"" for name, body in zip(names, found, strict=True)})

    def _positions(
        self, participant: str | None, session: Session, periods: range
    ) -> list[Position]:
        # Redis is read first: a session that leaves it meanwhile is in the ledger by then.
        live = [
            (other, self.bus.do(continuous.trades(other.id, participant)))
            for other in overlapping(self.setup, session, "continuous")
        ]
        market = self.database.market
        with self.database.read() as sql:
            held = Deliveries(sql, market, self.setup, session).schedules(participant, periods)
            for other, trades in live:
                if trades and not last_version(sql, market, other.id):
                    held += trade_schedules(other, trades)
            filings = Filings(sql, market, session.id)
            notified = filings.readings("notification", periods)
            metered = filings.readings("meter", periods)
            settled = session.role == "imbalance" and last_version(sql, market, session.id)
        stand_in = self.setup.design.imbalance.missing_reading if settled else None
        found = positions(session, held, notified, metered, stand_in)
        return [
            position
            for (name, _, period), position in found.items()
            if participant in (None, name) and period in periods
        ]

    def _file(self, source: ReadingSource, by_session: Mapping[str, Mapping[Place, float]]) -> int:
        count, settled = 0, []
        with self.database.write() as sql:
            for session, figures in sorted(by_session.items()):
                new, late = Filings(sql, self.database.market, session).add_readings(
                    source, figures
                )
                count += new
                settled += [session] if late else []
        self._settle_again(settled)
        return count

    def _settle_again(self, changed: Iterable[str]) -> None:
        """Waits a little, so that the caller's next statement shows the difference.

        It asks even if nothing was new, since the first try may have died just before this.
        """
        if not [self.bus.do(corrections.request(session)) for session in changed]:
            return
        deadline = time.monotonic() + _CORRECTION_WAIT_SECONDS
        while self.bus.do(corrections.due()) and time.monotonic() < deadline:
            time.sleep(0.02)
