"""The connection to SQLite or PostgreSQL, with its schema kept up to date."""

import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, inspect, make_url

from gatebell.bus.connection import UnavailableError
from gatebell.market.errors import InputError, Problem
from gatebell.store.tables import SCHEMA, metadata

_LOCK_SECONDS = 30
_MIGRATION_LOCK = 0x67617465  # any number that other users of the server are unlikely to lock
_DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
    "postgresql+psycopg": "postgresql+psycopg",
}


class StoreUnavailableError(UnavailableError):
    """The database is away, locked or full. Trying again later may work."""


class Database:
    """One market's part of a database. It connects on first use; threads may share it."""

    def __init__(self, url: str, market: str = "gatebell") -> None:
        self.market = market
        self._url = _parse(url)
        self._sqlite = self._url.drivername == "sqlite"
        self._engine = _sqlite_engine(self._url) if self._sqlite else _postgres_engine(self._url)
        self._current = False

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view, which holds up no writer."""
        self.prepare()
        with self._transaction("BEGIN") as connection:
            if not self._sqlite:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        self.prepare()
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def prepare(self) -> None:
        """Create or upgrade the tables. Services may all do so at once."""
        if self._current:
            return
        with self._transaction("BEGIN") as connection:
            behind = self._behind(connection)
        if behind:
            with self._transaction("BEGIN IMMEDIATE") as connection:
                if not self._sqlite:
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
                if self._behind(connection):
                    _bring_up_to_date(connection)
        self._current = True

    def close(self) -> None:
        self._engine.dispose()

    def _behind(self, connection: Connection) -> bool:
        if _is_new(connection):
            if taken := sorted(metadata.tables.keys() & inspect(connection).get_table_names()):
                raise self._unusable(f"has another program's table {taken[0]!r}", "bad-database")
            return True
        found = str(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())
        if not (found.isdigit() and len(found) == len(SCHEMA)):
            raise self._unusable("holds another program's tables", "bad-database")
        if found > SCHEMA:
            message = f"has schema {found}, newer than this release's {SCHEMA}: upgrade Gatebell"
            raise self._unusable(message, "newer-format")
        return found < SCHEMA

    def _unusable(self, cause: str, code: str) -> InputError:
        return InputError(Problem(code, f"the database {cause}", self._place))

    @property
    def _place(self) -> str:
        # A password may also sit in the query.
        return self._url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def _transaction(self, sqlite_begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                if self._sqlite:
                    connection.exec_driver_sql(sqlite_begin)
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError) as error:
            cause = str(error.orig).partition("\n")[0]
            raise StoreUnavailableError(f"{self._place} is not available: {cause}") from error
        except exc.TimeoutError as error:
            raise StoreUnavailableError(f"{self._place} has no free connection") from error
        except exc.DatabaseError as error:
            if self._current:
                raise
            cause = str(error.orig).partition("\n")[0]
            raise self._unusable(f"cannot be used: {cause}", "bad-database") from error


def insert_rows(
    connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]], clash: str = ""
) -> None:
    """Insert whole rows, several times faster than as dicts. `clash` is an ON CONFLICT action."""
    if rows:
        marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(table.c))
        ending = f" ON CONFLICT ({', '.join(table.primary_key.c.keys())}) {clash}" if clash else ""
        columns = ", ".join(table.c.keys())
        sql = f"INSERT INTO {table.name} ({columns}) VALUES ({marks}){ending}"
        connection.exec_driver_sql(sql, list(rows))


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.drivername not in _DRIVERS:
        message = "must look like sqlite:///ledger.db or postgresql://user:password@host/name"
    elif parsed.drivername == "sqlite" and parsed.database in (None, "", ":memory:"):
        message = "must name a file, because several processes share the database"
    else:
        return parsed.set(drivername=_DRIVERS[parsed.drivername])
    raise InputError(Problem("bad-setting", message, "GATEBELL_DATABASE_URL"))


def _postgres_engine(url: URL) -> Engine:
    patience = {"connect_timeout": "3", "tcp_user_timeout": "15000"}
    return create_engine(url.set(query=patience | dict(url.query)), pool_pre_ping=True)


def _sqlite_engine(url: URL) -> Engine:
    # With no isolation level the driver begins nothing by itself, and DDL is transactional.
    engine = create_engine(url, connect_args={"timeout": _LOCK_SECONDS, "isolation_level": None})
    event.listen(engine, "connect", _use_write_ahead_log)
    return engine


def _use_write_ahead_log(connection: sqlite3.Connection, _: object) -> None:
    """SQLite does not wait for the lock that this switch needs, so wait here."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
        else:
            connection.execute("PRAGMA synchronous = FULL")
            return


def _bring_up_to_date(connection: Connection) -> None:
    if _is_new(connection):
        # The same tables as the migrations build, without half a second to import Alembic.
        metadata.create_all(connection)
        connection.exec_driver_sql(
            "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)"
        )
        connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{SCHEMA}')")
    else:
        migrate(connection)


def _is_new(connection: Connection) -> bool:
    return "alembic_version" not in inspect(connection).get_table_names()


def migrate(connection: Connection) -> None:
    """Run Alembic's scripts from the database's schema up to the newest."""
    from alembic.command import upgrade
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    scripts = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    upgrade(config, "head")
