"""The SQL tables. Rows are only ever added, except in `revisions` and the archive.

Instants are seconds since 1970. `market` is the market's id, so several can share a database.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

# The newest script in migrations/versions.
SCHEMA = "0001"

metadata = MetaData()


def _key(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _value(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _of_posting(name: str, *columns: Column[Any]) -> Table:
    posting = Column("posting", Integer, ForeignKey("postings.id"), primary_key=True)
    return Table(name, metadata, posting, *columns, sqlite_with_rowid=False)


postings = Table(
    "postings",
    metadata,
    Column("id", Integer, primary_key=True),
    _value("market"),
    _value("session"),
    _value("version", Integer),
    _value("day", Date),
    UniqueConstraint("market", "session", "version", name="settled_once"),
    Index("postings_by_day", "market", "day"),
)

entries = _of_posting(
    "entries",
    _key("participant"),
    _key("term"),
    _key("product"),
    _key("node"),
    _key("period", Integer),
    _key("reference"),
    _value("mwh", Double),
    _value("cents", BigInteger),
)

schedules = _of_posting(
    "schedules",
    _key("participant"),
    _key("node"),
    _key("source"),
    _key("start", BigInteger),
    _value("minutes", Integer),
    _value("mw", Double),
)

quotes = _of_posting(
    "quotes",
    _key("source"),
    _key("node"),
    _key("start", BigInteger),
    _value("minutes", Integer),
    _value("price", Double),
    _value("activated_mw", Double),
)

# `filed` counts changes to a session's inputs; `settled` is how many of them the ledger reflects.
revisions = Table(
    "revisions",
    metadata,
    _key("market"),
    _key("session"),
    _value("filed", Integer),
    Column("settled", Integer),
)

readings = Table(
    "readings",
    metadata,
    _key("market"),
    _key("session"),
    _key("period", Integer),
    _key("participant"),
    _key("node"),
    _key("source"),
    _key("revision", Integer),
    _value("mw", Double),
    sqlite_with_rowid=False,
)

corrections = Table(
    "corrections",
    metadata,
    _key("market"),
    _key("session"),
    _key("revision", Integer),
    _key("product"),
    _key("node"),
    _key("period", Integer),
    _value("price", Double),
)

sessions = Table(
    "sessions",
    metadata,
    _key("market"),
    _key("id"),
    _value("day", Date),
    _value("status"),
    _value("spec", LargeBinary),
    Index("sessions_by_day", "market", "day"),
)

documents = Table(
    "documents",
    metadata,
    _key("market"),
    _key("session"),
    _key("name"),
    _value("body", LargeBinary),
)

events = Table(
    "events",
    metadata,
    _key("market"),
    _key("id", BigInteger),
    _value("time_ms", BigInteger),
    _value("type"),
    _value("addressee"),
    _value("data", LargeBinary),
)
