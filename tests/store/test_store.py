from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from threading import Barrier

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import exc, inspect

from gatebell.bus.connection import UnavailableError
from gatebell.bus.embedded import free_port
from gatebell.market.errors import InputError
from gatebell.market.money import Entries
from gatebell.settlement.journal import Journal
from gatebell.settlement.postings import Posting, Schedule
from gatebell.store import tables
from gatebell.store.archive import Archive, ArchivedSession
from gatebell.store.database import Database, migrate
from gatebell.store.filings import Filings
from gatebell.store.ledger import Ledger
from tests.settlement.markets import DAY, session_id, six_hour_market
from tests.store.databases import KINDS, empty_database, opened

SESSION = six_hour_market().session(session_id("day-ahead"))
AWKWARD = "x'); DROP TABLE entries; -- 100% é"


@pytest.fixture(params=KINDS)
def url(request, tmp_path):
    with empty_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def database(url):
    with opened(url) as database:
        yield database


def payment(amount, periods=1, **more):
    journal = Journal()
    for period in range(1, periods + 1):
        journal.transfer("L", AWKWARD, "energy", amount, period=period, mwh=1 / 3)
    return Posting(journal.entries(), **more)


def together(count, work):
    barrier = Barrier(count)
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(lambda number: (barrier.wait(), work(number))[1], range(count)))


def test_entries_come_back_as_posted(database):
    ledger, posting = Ledger(database), payment(12_345_678_901.23, periods=3)
    assert ledger.post(SESSION, posting)
    assert ledger.postings() == [(SESSION.id, 1, posting.entries)]
    (statement,) = ledger.postings(AWKWARD, DAY, SESSION.id)[0].statements()
    assert (statement.participant, statement.total) == (AWKWARD, Decimal("37037036703.69"))
    assert ledger.summary() == (6, 0)


def test_services_that_start_and_settle_at_once_post_a_session_once(url):
    def settle(number):
        with opened(url) as database:
            return Ledger(database).post(SESSION, payment(number + 1))

    assert sorted(together(6, settle)) == [False] * 5 + [True]
    with opened(url) as database:
        assert Ledger(database).summary() == (2, 0)


def test_readings_filed_at_once_each_get_a_revision(database):
    def file(number):
        with database.write() as sql:
            return Filings(sql, "one", "s").add_readings("meter", {("L", "A", 1): number})

    assert together(4, file) == [(1, False)] * 4
    with database.read() as sql:
        assert sorted(row.revision for row in sql.execute(tables.readings.select())) == [1, 2, 3, 4]


def test_markets_that_share_a_database_keep_their_own_ledgers(url, database):
    Ledger(database).post(SESSION, payment(1))
    with opened(url, "two") as other:
        assert Ledger(other).post(SESSION, payment(2, periods=2))
        assert (Ledger(database).summary().entries, Ledger(other).summary().entries) == (2, 4)


def test_a_posting_that_fails_leaves_nothing(database):
    ledger, twice = Ledger(database), [Schedule("L", "A", "auctions", 0, 60, 1)] * 2
    with pytest.raises(exc.IntegrityError):
        ledger.post(SESSION, payment(1, schedules=twice))
    with pytest.raises(ValueError, match=r"sum to 0\.01"):
        ledger.post(SESSION, Posting(Entries(participant=["L"], term=["energy"], cents=[1])))
    assert (ledger.version(SESSION.id), ledger.summary().entries) == (0, 0)


def test_archiving_twice_stores_once(database):
    archive, session = Archive(database), ArchivedSession("s", DAY, "settled", b"{}")
    events = [(number, 5, "result", "", b"{}") for number in (1, 2, 3)]
    for _ in range(2):
        archive.save_sessions([(session, {"result": b"\0" * 999})])
        archive.save_events(events)
    assert archive.sessions() == archive.sessions(DAY) == [session]
    assert (archive.document("s", "result"), archive.document("s", "book")) == (b"\0" * 999, None)
    assert archive.events_after(1, limit=1) == events[1:2]
    assert archive.events_after(10**30, limit=1) == []


def test_the_migrations_build_the_tables_that_a_new_database_gets(database):
    with database.write() as sql:
        tables.metadata.drop_all(sql)
        sql.exec_driver_sql("DELETE FROM alembic_version")
        migrate(sql)
        context = MigrationContext.configure(sql)
        assert context.get_current_revision() == tables.SCHEMA
        assert compare_metadata(context, tables.metadata) == []
        for name, table in tables.metadata.tables.items():
            key = inspect(sql).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("UPDATE alembic_version SET version_num = '0999'", "schema 0999, newer than"),
        ("UPDATE alembic_version SET version_num = 'ae1027a6acf'", "another program's"),
        ("DROP TABLE alembic_version", "another program's"),
    ],
)
def test_a_schema_that_this_release_does_not_know_is_refused(url, database, change, cause):
    with database.write() as sql:
        sql.exec_driver_sql(change)
    with opened(url) as again, pytest.raises(InputError, match=cause):
        again.prepare()


@pytest.mark.parametrize(
    "url", ["ledger.db", "mysql://host/x", "sqlite://", "postgresql://h:port/x"]
)
def test_a_url_that_cannot_work_is_refused(url):
    with pytest.raises(InputError, match="GATEBELL_DATABASE_URL"):
        Database(url)


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "notes.db").write_text("not a database " * 99)
    with opened(f"sqlite:///{tmp_path}/notes.db") as database, pytest.raises(InputError):
        database.prepare()


def test_a_server_that_is_away_is_an_outage_and_its_password_stays_secret():
    with (
        opened(f"postgres://user:secret@127.0.0.1:{free_port()}/ledger") as database,
        pytest.raises(UnavailableError, match=r"127\.0\.0\.1") as caught,
    ):
        database.prepare()
    assert "secret" not in str(caught.value)


def test_a_full_disk_is_an_outage_after_which_the_posting_goes_through(tmp_path):
    with opened(f"sqlite:///{tmp_path}/ledger.db") as database:
        ledger, large = Ledger(database), payment(1, periods=2000)
        with database.write() as sql:
            sql.exec_driver_sql("PRAGMA max_page_count = 1")
        with pytest.raises(UnavailableError, match="disk is full"):
            ledger.post(SESSION, large)
        database.close()
        assert ledger.post(SESSION, large)
        assert ledger.summary() == (4000, 0)
