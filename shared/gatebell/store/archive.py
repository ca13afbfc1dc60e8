"""Finished sessions and old events, after they have left Redis."""

import zlib
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import delete, insert, select

from gatebell.store import tables
from gatebell.store.database import Database, insert_rows


class ArchivedSession(NamedTuple):
    id: str
    day: date
    status: str
    spec: bytes


class ArchivedEvent(NamedTuple):
    id: int
    time_ms: int
    type: str
    to: str
    data: bytes


class Archive:
    """Saving the same thing twice changes nothing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._market = database.market

    def save_sessions(self, saved: Sequence[tuple[ArchivedSession, Mapping[str, bytes]]]) -> None:
        """Store sessions with their named documents, in one transaction."""
        if not saved:
            return
        table = tables.sessions
        ids = [session.id for session, _ in saved]
        documents = [
            (self._market, session.id, name, zlib.compress(body, 1))
            for session, named in saved
            for name, body in named.items()
        ]
        with self._database.write() as sql:
            sql.execute(delete(table).where(table.c.market == self._market, table.c.id.in_(ids)))
            sql.execute(insert(table), [s._asdict() | {"market": self._market} for s, _ in saved])
            insert_rows(sql, tables.documents, documents, "DO UPDATE SET body = excluded.body")

    def sessions(self, day: date | None = None) -> list[ArchivedSession]:
        """By day, then by id."""
        c = tables.sessions.c
        query = select(c.id, c.day, c.status, c.spec).where(c.market == self._market)
        if day is not None:
            query = query.where(c.day == day)
        with self._database.read() as sql:
            found = [ArchivedSession(*row) for row in sql.execute(query)]
        return sorted(found, key=lambda session: (session.day, session.id))

    def document(self, session: str, name: str) -> bytes | None:
        c = tables.documents.c
        query = select(c.body).where(c.market == self._market, c.session == session, c.name == name)
        with self._database.read() as sql:
            body = sql.scalar(query)
        return None if body is None else zlib.decompress(body)

    def save_events(self, events: Sequence[tuple[int, int, str, str, bytes]]) -> None:
        """Rows as in ArchivedEvent."""
        with self._database.write() as sql:
            insert_rows(sql, tables.events, [(self._market, *e) for e in events], "DO NOTHING")

    def events_after(self, after: int, limit: int) -> list[ArchivedEvent]:
        c = tables.events.c
        query = (
            select(c.id, c.time_ms, c.type, c.addressee, c.data)
            .where(c.market == self._market, c.id > min(after, 2**63 - 1))
            .order_by(c.id)
            .limit(limit)
        )
        with self._database.read() as sql:
            return [ArchivedEvent(*row) for row in sql.execute(query)]
