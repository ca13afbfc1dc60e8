"""Data folders as releases wrote them. `stored_market.py` says what they hold."""

import json
import sqlite3
import zipfile
from contextlib import closing

import pytest

from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server
from gatebell_cli.launch.data_folder import VERSION, read_manifest
from gatebell_cli.launch.launcher import Launch, Platform
from gatebell_cli.main import execute
from gatebell_cli.runs.books import BookWriter
from gatebell_cli.runs.stored_books import stored_books
from tests.recovery.stored_market import STORED, trade
from tests.recovery.trade import PAID, http_client, paid, play_to
from tests.servers import Program


def unpacked(folder, version=VERSION):
    with zipfile.ZipFile(STORED / f"format-{version}.zip") as stored:
        stored.extractall(folder)
    return folder / "data"


def outcome(capfd, *arguments):
    return execute([*map(str, arguments), "--json"]), json.loads(capfd.readouterr().out)


def change_ledger(data, statement):
    with closing(sqlite3.connect(data / "ledger.db")) as sql, sql:
        assert sql.execute(statement).rowcount


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_replay_reproduces_a_stored_folders_auctions_and_trades(tmp_path, capfd, version):
    status, report = outcome(capfd, "replay", unpacked(tmp_path, version))
    assert (status, report["matched"]) == (0, 5)
    assert {"2026-03-02-continuous", "2026-03-03-continuous"} < {
        s["id"] for s in report["sessions"]
    }


def test_replay_finds_a_trade_that_its_orders_do_not_give(tmp_path, capfd):
    with BookWriter(tmp_path) as books:
        for session, stored in stored_books(unpacked(tmp_path)):
            trades = stored.get("trades", b"").replace(b'"price":55.0', b'"price":56.0')
            books.add(session, stored | {"trades": trades})
    status, report = outcome(capfd, "replay", tmp_path)
    assert (status, len(report["differing"])) == (1, 2)
    assert ["trades[0].price was 56.0 and is 55.0"] in [
        s["differences"] for s in report["sessions"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_folder_resumes_with_its_keys_books_and_ledger(tmp_path, version):
    launch = Launch(data=unpacked(tmp_path, version), copies={"intraday": 0, "reserve": 0})
    with Platform(launch) as market:
        auction, trading = (
            market.market.setup.session(f"2026-03-05-{name}")
            for name in ("day-ahead", "continuous")
        )
        trade(market, trading, "buyer", "buy", 60)
        play_to(market, trading.clears)
        assert paid(market, auction) == PAID
        # 5 MW for an hour at the resting order's 55.
        assert paid(market, trading) == {"buyer": -275, "seller": 275}
        with http_client(market, (tmp_path / "seller.key").read_text()) as seller:
            archived = seller.get("/v1/sessions/2026-03-02-day-ahead/result").json()
            statements = seller.get("/v1/statements").json()["statements"]
    assert (archived["prices"][0]["price"], archived["awards"][0]["mw"]) == (40, 60)
    assert sum(float(statement["total"]) for statement in statements) == 4 * (2400 + 275)


@pytest.mark.parametrize(
    ("lost", "message"), [("ledger.db*", "the ledger lacks"), ("redis/*/*", "no longer holds")]
)
def test_half_of_a_folder_is_not_resumed_as_if_it_were_whole(tmp_path, capfd, lost, message):
    for path in (data := unpacked(tmp_path)).glob(lost):
        path.unlink()
    status, report = outcome(capfd, "up", "--port", 0, "--data", data)
    assert status == 2
    assert message in report["error"]["message"]


def newer_manifest(data):
    (data / "gatebell.json").write_text(json.dumps({"version": VERSION + 1}))


def newer_schema(data):
    change_ledger(data, "UPDATE alembic_version SET version_num = '9999'")


def newer_keys(data):
    server = configure_server(data / "redis")
    with Program(server.command, data.parent / "log") as redis, closing(Bus(server.url)) as bus:
        redis.wait_for(bus.answers)
        bus.redis.incr(f"{read_manifest(data).namespace}:format")


@pytest.mark.parametrize("command", [("replay",), ("up", "--port", "0", "--data")], ids=min)
@pytest.mark.parametrize("upgrade", [newer_manifest, newer_schema, newer_keys])
def test_what_a_later_release_stored_is_refused(tmp_path, capfd, upgrade, command):
    upgrade(data := unpacked(tmp_path))
    status, report = outcome(capfd, *command, data)
    assert (status, report["error"]["code"]) == (2, "newer-format")
    assert "upgrade Gatebell" in report["error"]["message"]
