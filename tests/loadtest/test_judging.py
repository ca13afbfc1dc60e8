"""What the load test makes of its flags and findings, with no platform."""

import json
from collections import Counter
from copy import deepcopy

import pytest

from gatebell_cli.loadtest.checks import Checks
from gatebell_cli.loadtest.kills import KILLS_PER_DAY, draw_strikes
from gatebell_cli.loadtest.market_days import Record
from gatebell_cli.loadtest.markets import market_for_faults
from gatebell_cli.loadtest.promises import compare
from gatebell_cli.loadtest.report import Measured, latency_figures
from gatebell_cli.loadtest.sweeps import find_sweeps, with_speedups
from gatebell_cli.loadtest.thresholds import Bound, judge
from gatebell_cli.main import execute
from gatebell_cli.serve import SERVICES

# Each of these is refused before anything is contacted.
URL = "--url http://127.0.0.1:1"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("singel", "no 'singel'; choose from single"),
        ("--rate 15,000", "'000' is not a number from 0.1"),
        ("--rate nan", "--rate: 'nan'"),
        ("--workers 1.5", "'1.5' is not a whole number"),
        ("--mix block", "not one of curves, blocks"),
        ("single --steps 10", "--steps: applies only to day-ahead"),
        ("batch --rate 100000 --seconds 60", "over 1,000,000 orders"),
        ("--rate 1,2,3,4 --seconds 1,2,3,4 --rounds 1,2,3,4", "the limit is 200"),
        ("--kills 3", "--kills: needs --faults"),
        ("--faults --rate 5", "--rate: applies to loads"),
        (f"--faults {URL}", "--faults: applies to the load test's own platform"),
        (f"--workers 2 {URL}", "--workers: applies to the load test's own platform"),
        (URL, "needs --key"),
        ("--url localhost --key k", "not an http or https address"),
        ("--max p99=5", "no figure 'p99'"),
        ("--max p99_ms", "write a figure and a number"),
        ("single --min batch.throughput=5", "'batch' is not in this test"),
        ("single --max missed_deadlines=0", "measured only by day-ahead"),
        ("reserve --min speedup=1.5", "needs a list of --workers"),
    ],
)
def test_a_flag_that_is_wrong_or_would_do_nothing_is_refused(arguments, words, capfd, monkeypatch):
    monkeypatch.delenv("GATEBELL_OPERATOR_KEY", raising=False)
    assert execute(["loadtest", "--json", *arguments.split()]) == 2
    assert words in json.loads(capfd.readouterr().out)["error"]["message"]


def test_percentiles_are_times_that_were_seen():
    figures = latency_figures([ms / 1000 for ms in range(200, 0, -1)])
    assert figures == {"p50_ms": 100, "p95_ms": 190, "p99_ms": 198, "max_ms": 200}


def run(load, throughput, saturated=False, **settings):
    figures = {"throughput": throughput}
    return Measured(
        load=load, settings=settings, unit="orders", figures=figures, saturated=saturated
    )


def test_a_sweep_of_rates_saturates_at_the_first_that_is_not_kept_up_with():
    rates = [(100, 100, False), (200, 170, True), (400, 160, True)]
    runs = [run("batch", 9, rate=9), *(run("single", t, s, rate=r) for r, t, s in rates)]
    (sweep,) = find_sweeps(runs)
    assert (sweep.runs, sweep.saturates_at, sweep.peak_throughput) == ([1, 2, 3], 200, 170)


def test_a_sweep_of_workers_saturates_where_more_gain_under_a_tenth():
    runs = [run("reserve", t, workers=w) for w, t in ((1, 2), (2, 3.8), (4, 4))]
    assert find_sweeps(runs)[0].saturates_at == 4
    assert [r.figures.get("speedup") for r in with_speedups(runs)] == [None, 1.9, 2]


def test_a_threshold_holds_for_the_worst_run_and_fails_if_nothing_measured_it():
    runs = [run("single", 90), run("single", 110), run("batch", 5)]
    bounds = [
        Bound("single", "throughput", "min", 90),
        Bound("single", "throughput", "max", 100),
        Bound("single", "peak_memory_mb", "max", 1e9),
    ]
    judged = [(t.value, t.passed) for t in judge(bounds, runs, [])]
    assert judged == [(90, True), (110, False), (None, False)]


def test_a_seed_fixes_the_kills_and_a_day_of_them_spares_no_process():
    setup = market_for_faults(7).setup
    strikes = draw_strikes(setup, 100, seed=3)
    assert strikes == draw_strikes(setup, 100, seed=3) != draw_strikes(setup, 100, seed=4)
    assert len({(strike.victim, strike.session) for strike in strikes}) == 100
    victims = {strike.victim for strike in strikes[:KILLS_PER_DAY]}
    assert victims == {*SERVICES, "redis", "intraday child", "settlement child"}


CALM = Record(
    results={"a": {"prices": [40]}},
    trades={"c": [{"mw": 1}]},
    statements={"a": [{"total": 12.34}, {"total": -12.34}]},
    events=Counter({("result", "a", None): 1, ("session-settled", "a", None): 1}),
    event_ids=[1, 2, 3],
)


@pytest.mark.parametrize(
    ("spoil", "broken"),
    [
        (lambda r: None, []),
        (lambda r: r.results["a"].update(prices=[40.01]), ["auction results"]),
        (lambda r: r.results.clear(), ["auction results"]),
        (lambda r: r.trades["c"].append({"mw": 1}), ["continuous trades"]),
        (lambda r: r.statements["a"].extend(CALM.statements["a"]), ["statements"]),
        (lambda r: r.statements["a"][0].update(total=12.35), ["statements", "the ledger"]),
        (lambda r: r.events.update([("session-settled", "a", None)]), ["nothing was"]),
        (lambda r: r.events.pop(("result", "a", None)), ["nothing was"]),
        (lambda r: r.event_ids.remove(2), ["the event stream"]),
    ],
)
def test_each_broken_promise_is_found_and_named(spoil, broken):
    struck, checks = deepcopy(CALM), Checks()
    spoil(struck)
    compare(CALM, struck, checks)
    failed = [check.name for check in checks.listed() if not check.passed]
    assert len(failed) == len(broken)
    assert all(map(str.startswith, failed, broken))
