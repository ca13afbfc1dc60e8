"""`gatebell loadtest` as a user runs it, on real services. No test asks for a speed."""

import json

import pytest

from gatebell.bus import clock
from gatebell.bus.ops import command, session_key
from gatebell.client import Client
from gatebell_cli.loadtest.checks import Checks
from gatebell_cli.loadtest.counters import check_counters
from gatebell_cli.loadtest.plan import DEFAULTS
from gatebell_cli.loadtest.target import Target
from tests.cli.commands import gatebell
from tests.running import running, small_setup

IDLE = ("intraday", "reserve", "matcher")


def loadtest(arguments, status=0, **variables):
    done = gatebell("loadtest", "--json", *arguments.split(), **variables)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def checked(report):
    assert all(check["passed"] for check in report["checks"]), report["checks"]
    return {check["name"]: check["detail"] for check in report["checks"]}


def test_every_load_is_measured_and_a_missed_threshold_sets_the_exit_status(tmp_path):
    small = "--rate 100 --batch 5 --seconds 1 --steps 150 --sessions 2 --rounds 1"
    limits = "--deadline 0.001 --max day-ahead.missed_deadlines=0 --min single.orders=1"
    report = loadtest(f"{small} {limits} --out {tmp_path}", status=1)

    runs = {run["load"]: run["figures"] for run in report["runs"]}
    assert list(runs) == list(DEFAULTS)
    for figures in runs.values():
        assert 0 < figures["p50_ms"] <= figures["p95_ms"] <= figures["p99_ms"]
        assert figures["peak_memory_mb"] > 100
    # One worker: the second session waits at least as long as the first takes.
    assert runs["day-ahead"]["wait_p99_ms"] > runs["day-ahead"]["solve_p50_ms"] > 0
    assert runs["matcher"]["traded"] > 0
    cleared = sum(figures["orders"] for load, figures in runs.items() if load != "matcher")
    assert checked(report)["every acknowledged order was cleared"] == f"orders: {cleared:,}"
    assert "metric counters equal the events" in checked(report)
    assert [(t["figure"], t["passed"]) for t in report["thresholds"]] == [
        ("missed_deadlines", False),
        ("orders", True),
    ]
    assert report.pop("report") == str(tmp_path / "report.html")
    assert json.loads((tmp_path / "report.json").read_text()) == report


@pytest.mark.slow
def test_a_list_of_workers_is_a_sweep_in_the_table():
    done = gatebell("loadtest", "reserve", "--workers", "1,2", "--steps", 100, "--sessions", 2)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("speedup", "reserve, --workers 1, 2:", "Passed"))


@pytest.mark.slow
def test_a_sweep_doubles_the_rate_until_intake_falls_behind():
    report = loadtest("single --sweep --rate 1000 --seconds 0.5")
    rates = [run["settings"]["rate"] for run in report["runs"]]
    assert rates == [1000 * 2**step for step in range(len(rates))]
    assert [run["saturated"] for run in report["runs"]] == [False] * (len(rates) - 1) + [True]
    checked(report)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_day_with_every_process_killed_ends_as_one_with_no_faults():
    report = loadtest("--faults")
    assert len(report["kills"]) == 15
    assert any(kill["retaken_seconds"] for kill in report["kills"])
    details = checked(report)
    assert details["auction results equal a run with no faults"] == "auctions: 5"
    assert details["no late order was taken"] == "late orders: 10"


@pytest.mark.slow
def test_a_named_platform_gets_its_clock_back_and_a_running_one_is_moved_only_if_asked():
    rules = {"mw_tick": 1, "price_tick": 0.5, "price_cap": 150, "sell_kinds": ["curve"]}
    with running(small_setup(days=None, rules=rules), without=IDLE) as market:

        def load(arguments, status=0, key=market.operator_key):
            return loadtest(f"{arguments} --url {market.url}", status, GATEBELL_OPERATOR_KEY=key)

        report = load("--seconds 0.5 --rate 100 --batch 5 --steps 200")
        assert "every acknowledged order was cleared" in checked(report)
        assert report["runs"][0]["memory_mb"]["intake"] > 20
        left_out = {note.split()[0] for note in report["notes"] if "left out" in note}
        assert left_out == set(IDLE)
        state = market.bus.do(clock.read())
        assert (state.speed, state.paused) == (0, False)
        assert "--mix: does not fit" in load("day-ahead --mix complex", 2)["error"]["message"]
        assert "not the operator's" in load("single", 2, key="x" * 20)["error"]["message"]

        market.bus.do(clock.set_speed(2))
        assert "add --advance" in load("day-ahead", 1)["error"]["message"]
        assert list(checked(load("single --rate 20"))) == [
            "every acknowledged order is in its book"
        ]
        assert "every session was settled" in checked(load("day-ahead --advance --steps 100"))
        assert market.bus.do(clock.read()).rate == 2


@pytest.mark.slow
def test_an_order_that_vanishes_and_a_counter_that_is_off_are_both_found():
    with (
        running(small_setup(), without=IDLE) as market,
        Client(market.url, market.operator_key) as operator,
    ):
        target = Target(operator, Checks(), "", market)
        (session,) = operator.sessions("open")
        offer = {"participant": "p", "side": "sell", "steps": [{"mw": 1, "price": 5}]}
        acknowledged = target.send_book(session, [offer | {"id": "a"}, offer | {"id": "b"}])
        operator.submit(session.id, offer | {"id": "not noted"})
        market.bus.do(command("HDEL", session_key(session.id, "book:p"), "b", parse=int))
        target.advance(session.clears)
        target.check_cleared(session.id, acknowledged)
        check_counters(target)
    cleared, counted = target.checks.listed()
    assert not cleared.passed
    assert f"b of p in {session.id}" in cleared.detail
    assert "breaches: 1: orders accepted: counted 3, happened 2" in counted.detail
