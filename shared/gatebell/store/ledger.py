"""The ledger: each session's entries, posted once and never changed."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, exc, func, insert, select

from gatebell.market.money import Entries, Entry, SessionStatement, money
from gatebell.market.session import Session
from gatebell.settlement import statements
from gatebell.settlement.postings import Posting
from gatebell.store import tables
from gatebell.store.database import Database, insert_rows

_POSTING = tables.postings.c
_COLUMNS = tuple(Entry.model_fields)
_NEW_POSTING = insert(tables.postings)
_VERSION = select(func.max(_POSTING.version)).where(
    _POSTING.market == bindparam("market"), _POSTING.session == bindparam("session")
)


class Summary(NamedTuple):
    entries: int
    balance: Decimal


class Posted(NamedTuple):
    session: str
    version: int
    entries: Entries

    def statements(self) -> list[SessionStatement]:
        return [
            SessionStatement(**dict(statement), session=self.session, version=self.version)
            for statement in statements(self.entries)
        ]


class Ledger:
    def __init__(self, database: Database) -> None:
        self._database = database

    def post(self, session: Session, posting: Posting) -> bool:
        """Post a session's first version. False, with nothing changed, if it has one."""
        try:
            with self._database.write() as sql:
                add_posting(sql, self._database.market, session, 1, posting)
        except exc.IntegrityError:
            if not self.version(session.id):
                raise
            return False
        return True

    def version(self, session: str) -> int:
        """The session's latest version; 0 if it has posted nothing yet."""
        with self._database.read() as sql:
            return last_version(sql, self._database.market, session)

    def summary(self) -> Summary:
        """How many entries there are, and their sum."""
        query = (
            select(func.count(), func.coalesce(func.sum(tables.entries.c.cents), 0))
            .join_from(tables.postings, tables.entries)
            .where(_POSTING.market == self._database.market)
        )
        with self._database.read() as sql:
            count, cents = sql.execute(query).one()
        return Summary(count, money(int(cents)))

    def postings(
        self, participant: str | None = None, day: date | None = None, session: str | None = None
    ) -> list[Posted]:
        """By delivery day, session and version. None stands for all."""
        with self._database.read() as sql:
            return read_postings(sql, self._database.market, participant, day, session)


def last_version(sql: Connection, market: str, session: str) -> int:
    return sql.scalar(_VERSION, {"market": market, "session": session}) or 0


def add_posting(sql: Connection, market: str, session: Session, version: int, new: Posting) -> None:
    if new.entries.balance:
        raise ValueError(f"the entries of {session.id} sum to {new.entries.balance}, not to zero")
    row = {"market": market, "session": session.id, "version": version, "day": session.day}
    added: Any = sql.execute(_NEW_POSTING, row)
    key = added.inserted_primary_key[0]
    entries: Iterable[Sequence[Any]] = zip(*map(new.entries.column, _COLUMNS), strict=True)
    for table, rows in (
        (tables.entries, entries),
        (tables.schedules, new.schedules),
        (tables.quotes, new.quotes),
    ):
        insert_rows(sql, table, [(key, *row) for row in rows])


def read_postings(
    sql: Connection,
    market: str,
    participant: str | None = None,
    day: date | None = None,
    session: str | None = None,
) -> list[Posted]:
    entry = tables.entries.c
    wanted = (entry.participant, participant), (_POSTING.day, day), (_POSTING.session, session)
    conditions: list[ColumnElement[bool]] = [c == value for c, value in wanted if value is not None]
    query = (
        select(_POSTING.session, _POSTING.version, *(entry[name] for name in _COLUMNS))
        .join_from(tables.postings, tables.entries)
        .where(_POSTING.market == market, *conditions)
    )
    # Sorted here, because PostgreSQL's order of text depends on its locale. Ids begin with the day.
    rows = sorted(map(tuple, sql.execute(query)))
    return [
        Posted(
            session_id,
            version,
            Entries(**dict(zip(_COLUMNS, [*zip(*group, strict=True)][2:], strict=True))),
        )
        for (session_id, version), group in groupby(rows, key=lambda row: row[:2])
    ]
