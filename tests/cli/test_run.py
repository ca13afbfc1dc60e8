import csv
import json
import os
import re
import signal
import zipfile

import pytest
import redis

from gatebell_cli.main import execute
from gatebell_cli.runs.books import BookWriter
from tests.cli.commands import await_gone, family, gatebell, started
from tests.running import wait_until


def rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """150 MW wanted: all of A's 100 at 20, and 50 of B's at 50, which sets the price."""
    path = tmp_path_factory.mktemp("input") / "book.csv"
    path.write_text("participant,side,mw,price\nA,sell,100,20\nB,sell,100,50\ntown,buy,150,\n")
    return path


@pytest.fixture(scope="module")
def run(book, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    with started("run", book, "--out", out, "--json") as process:
        wait_until(lambda: len(family(process)) >= 9, what="the services")
        processes = family(process)
        stdout, stderr = process.communicate()
    assert process.returncode == 0, stderr
    return json.loads(stdout), out, processes


def test_an_auction_goes_through_the_services_to_the_ledger(run):
    report, out, _ = run
    (session,) = report["sessions"]
    assert (session["kind"], session["status"], session["orders"]) == ("day-ahead", "settled", 3)
    assert session["prices"] == [{"node": "system", "period": 1, "price": 50}]
    assert report["ledger"] == {"entries": 3, "balance": 0}
    paid = {row["participant"]: row["total"] for row in rows(out / "statements.csv")}
    assert paid == {"A": "5000.00", "B": "2500.00", "town": "-7500.00"}
    assert all((out / f"{name}.csv").exists() for name in ("orders", "prices", "awards", "flows"))


def test_a_run_leaves_no_process_behind(run):
    await_gone(run[2])


def replay(capfd, folder):
    status = execute(["replay", str(folder), "--json"])
    return status, json.loads(capfd.readouterr().out)


def doctored(run, folder, change):
    with (
        zipfile.ZipFile(run[1] / "books.zip") as old,
        zipfile.ZipFile(folder / "books.zip", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return folder


def test_replay_reproduces_a_run(run, capfd):
    status, report = replay(capfd, run[1])
    assert (status, report["matched"], report["differing"]) == (0, 1, [])


def test_replay_finds_a_changed_price(run, capfd, tmp_path):
    def change(name, body):
        return body.replace(b'"price":50.0', b'"price":50.01') if "result" in name else body

    status, report = replay(capfd, doctored(run, tmp_path, change))
    assert status == 1
    assert report["sessions"][0]["differences"] == ["prices[0].price was 50.01 and is 50.0"]


def test_replay_names_a_result_that_a_time_limit_cut_short(run, capfd, tmp_path):
    folder = doctored(run, tmp_path, lambda _, body: body.replace(b'"optimal"', b'"feasible"'))
    status, report = replay(capfd, folder)
    assert (status, report["cut_short"]) == (0, [run[0]["sessions"][0]["id"]])


def test_replay_does_not_excuse_a_search_that_stopped_at_its_gap(run, capfd, tmp_path):
    def change(name, body):
        if name.endswith("auction.json"):
            return re.sub(rb'"gap":[^,}]+', b'"gap":0.01', body)
        return body.replace(b'"optimal","gap":null', b'"feasible","gap":0.005')

    status, report = replay(capfd, doctored(run, tmp_path, change))
    assert (status, report["cut_short"]) == (1, [])


@pytest.mark.parametrize(
    "change",
    [
        lambda name, body: b"2" if name == "version" else body,
        lambda _, body: body.replace(b'{"version":1', b'{"version":2'),
    ],
)
def test_replay_refuses_books_from_a_newer_release(run, capfd, tmp_path, change):
    status, report = replay(capfd, doctored(run, tmp_path, change))
    assert (status, report["error"]["code"]) == (2, "newer-format")


@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stopped_leaves_no_process_and_no_scratch_folder(book, tmp_path, signum):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with started("run", book, "--out", tmp_path / "out", TMPDIR=scratch) as process:
        wait_until(lambda: len(family(process)) >= 3, what="the first services")
        processes = family(process)
        process.send_signal(signum)
        stderr = process.communicate()[1]
    await_gone(processes)
    assert not list(scratch.iterdir())
    if signum == signal.SIGINT:
        assert process.returncode == 1
        assert stderr.endswith("error: interrupted before the work was done\n")


@pytest.mark.slow
@pytest.mark.data
def test_an_italian_day_through_the_services_gives_the_published_prices(public_data, tmp_path):
    done = gatebell("run", public_data / "italy/2025-04-01", "--out", tmp_path, "--json")
    report = json.loads(done.stdout)
    prices = {(p["node"], p["period"]): p["price"] for p in report["sessions"][0]["prices"]}
    published = rows(public_data / "italy/2025-04-01-prices.csv")
    assert len(published) == 168
    for row in published:
        price = prices[row["node"], int(row["period"])]
        assert float(row["lowest"]) - 0.005 <= price <= float(row["highest"]) + 0.005
    assert len(rows(tmp_path / "orders.csv")) == len(
        rows(public_data / "italy/2025-04-01/orders.csv")
    )
    assert report["ledger"]["balance"] == 0


@pytest.mark.slow
@pytest.mark.external
def test_two_runs_share_outside_servers_and_leave_redis_as_it_was(book, tmp_path, outside_servers):
    server = redis.Redis.from_url(outside_servers["GATEBELL_REDIS_URL"])
    namespace = f"test-{os.getpid()}"
    for _ in range(2):
        done = gatebell(
            "run",
            book,
            "--out",
            tmp_path,
            "--json",
            GATEBELL_NAMESPACE=namespace,
            **outside_servers,
        )
        assert json.loads(done.stdout)["ledger"] == {"entries": 3, "balance": 0}
    assert server.keys(f"{namespace}*") == []


@pytest.mark.slow
def test_a_nodal_example_gives_the_same_statements_through_the_services(tmp_path):
    def lines(command):
        done = gatebell(command, "five-bus-curtail-high", "--out", tmp_path / command)
        assert done.returncode == 0, done.stderr
        found = rows(tmp_path / command / "statement_lines.csv")
        return sorted((r["participant"], r["term"], r["reference"], r["amount"]) for r in found)

    assert lines("run") == lines("clear")


def test_a_run_leaves_no_table_of_the_last_run_unless_it_was_edited(tmp_path):
    def write(*names):
        with BookWriter(tmp_path) as books:
            for name in names:
                (tmp_path / name).write_text("written")
            books.replace_tables([tmp_path / name for name in names])

    write("prices.csv", "trades.csv", "flows.csv")
    (tmp_path / "flows.csv").write_text("edited by hand")
    (tmp_path / "notes.csv").write_text("written")
    write("prices.csv")
    left = {file.name for file in tmp_path.iterdir()}
    assert left == {"books.zip", "prices.csv", "flows.csv", "notes.csv"}
