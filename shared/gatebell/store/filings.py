"""Meter readings, notifications and price corrections. A new figure is a new revision."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, select, text, update

from gatebell.market.metering import PriceCorrection
from gatebell.settlement.positions import Place
from gatebell.store import tables
from gatebell.store.database import insert_rows

ReadingSource = Literal["meter", "notification"]

_HOLD = text(
    "INSERT INTO revisions (market, session, filed) VALUES (:market, :session, :more) "
    "ON CONFLICT (market, session) DO UPDATE SET filed = revisions.filed + :more "
    "RETURNING filed, settled"
)
_READING = tables.readings.c
_READINGS = (
    select(_READING.participant, _READING.node, _READING.period, _READING.mw)
    .where(
        _READING.market == bindparam("market"),
        _READING.session == bindparam("session"),
        _READING.source == bindparam("source"),
        _READING.period.between(bindparam("first"), bindparam("last")),
    )
    .order_by(_READING.revision)
)


class Revision(NamedTuple):
    """How many filings a session has had, and how many of them the ledger reflects."""

    filed: int
    settled: int | None


class Filings:
    """One session's filings, within a transaction."""

    def __init__(self, sql: Connection, market: str, session: str) -> None:
        self._sql = sql
        self._key = {"market": market, "session": session}

    def hold(self, more: int = 0) -> Revision:
        """Until the transaction ends, no other can file for the session or settle it."""
        return Revision(*self._sql.execute(_HOLD, self._key | {"more": more}).one())

    def note_settled(self) -> None:
        table = tables.revisions
        self._sql.execute(update(table).filter_by(**self._key).values(settled=table.c.filed))

    def readings(self, source: ReadingSource, periods: range) -> dict[Place, float]:
        """The latest figures."""
        wanted = {"source": source, "first": periods.start, "last": periods.stop - 1}
        rows = self._sql.execute(_READINGS, self._key | wanted)
        return {(participant, node, period): mw for participant, node, period, mw in rows}

    def add_readings(self, source: ReadingSource, given: Mapping[Place, float]) -> tuple[int, bool]:
        """How many figures were new, and whether the session has been settled already."""
        revision = self.hold(more=1)
        periods = [period for _, _, period in given]
        known = self.readings(source, range(min(periods), max(periods) + 1))
        rows = [
            (*self._key.values(), period, participant, node, source, revision.filed, mw)
            for (participant, node, period), mw in given.items()
            if known.get((participant, node, period)) != mw
        ]
        insert_rows(self._sql, tables.readings, rows)
        return len(rows), revision.settled is not None

    def corrections(self) -> list[tuple[int, PriceCorrection]]:
        """With their revisions, oldest first."""
        c = tables.corrections.c
        query = select(c.revision, c.product, c.node, c.period, c.price).filter_by(**self._key)
        return [
            (revision, PriceCorrection(product=product, node=node, period=period, price=price))
            for revision, product, node, period, price in sorted(
                map(tuple, self._sql.execute(query))
            )
        ]

    def add_corrections(self, given: Sequence[PriceCorrection]) -> int:
        """How many prices were new."""
        revision = self.hold(more=1).filed
        known = {(c.product, c.node, c.period): c.price for _, c in self.corrections()}
        wanted = {(c.product, c.node, c.period): c.price for c in given}
        rows = [
            (*self._key.values(), revision, *where, price)
            for where, price in wanted.items()
            if known.get(where) != price
        ]
        insert_rows(self._sql, tables.corrections, rows)
        return len(rows)
