"""Gathers what the ledger knows about a stretch of delivery, whichever day's session traded it."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Select, Table, func, select

from gatebell.market.money import OPERATOR
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.settlement.delivery import Delivery, ReserveCost
from gatebell.settlement.postings import Periods, Quote, Schedule
from gatebell.settlement.reserves import RESERVE_COST
from gatebell.store import tables
from gatebell.store.filings import Filings

_POSTING = tables.postings.c
_DAY = timedelta(days=1)


class Deliveries:
    """Reads within one transaction, for the periods of `session`."""

    def __init__(self, sql: Connection, market: str, setup: MarketSetup, session: Session) -> None:
        self._sql, self._market, self._setup, self._session = sql, market, setup, session

    def delivery(self) -> Delivery:
        filings = Filings(self._sql, self._market, self._session.id)
        periods = range(1, self._session.periods + 1)
        return Delivery(
            self._setup,
            self._session,
            self.schedules(),
            self.quotes(),
            list(self._reserve_costs()),
            filings.readings("notification", periods),
            filings.readings("meter", periods),
            [correction for _, correction in filings.corrections()],
        )

    def schedules(
        self, participant: str | None = None, periods: range | None = None
    ) -> list[Schedule]:
        table = tables.schedules
        query = self._during(table, Schedule._fields, periods)
        if participant is not None:
            query = query.where(table.c.participant == participant)
        return [Schedule(*row) for row in self._sql.execute(query)]

    def quotes(self) -> list[Quote]:
        """Of each session's prices, the latest version."""
        query = self._during(tables.quotes, Quote._fields).add_columns(_POSTING.session)
        rows = self._sql.execute(query.order_by(_POSTING.version))
        return list({(row[-1], *row[:3]): Quote(*row[:-1]) for row in rows}.values())

    def _reserve_costs(self) -> Iterator[ReserveCost]:
        entry = tables.entries.c
        labels = _POSTING.session, entry.product, entry.period
        query = (
            self._near(tables.entries, select(*labels, func.sum(entry.cents)))
            .where(entry.participant == OPERATOR, entry.term == RESERVE_COST)
            .group_by(*labels)
        )
        for session_id, product, period, cents in self._sql.execute(query):
            paid_in = self._setup.session(session_id)
            if paid_in is not None and paid_in.process == "auction":
                periods = Periods(paid_in)
                covered = [period] if period else range(1, paid_in.periods + 1)
                minutes = sum(map(periods.minutes, covered))
                yield ReserveCost(product, periods.start(covered[0]), minutes, -int(cents))

    def _during(
        self, table: Table, columns: tuple[str, ...], periods: range | None = None
    ) -> Select[*tuple[Any, ...]]:
        periods = periods or range(1, self._session.periods + 1)
        start, end = (
            int(self._session.edges[i].timestamp()) for i in (periods[0] - 1, periods[-1])
        )
        return self._near(table, select(*(table.c[name] for name in columns))).where(
            table.c.start < end, table.c.start + 60 * table.c.minutes > start
        )

    def _near(self, table: Table, query: Select[*tuple[Any, ...]]) -> Select[*tuple[Any, ...]]:
        day = self._session.day
        return query.join_from(tables.postings, table).where(
            _POSTING.market == self._market, _POSTING.day.between(day - _DAY, day + _DAY)
        )
