"""Solvers that die, hang or grow. One market serves all the tests, a day each."""

import os
import re
import signal
import sys
from collections import Counter
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gatebell.bus import clock, presence
from gatebell.bus.queues import celery_app
from tests.recovery.trade import (
    PAID,
    do,
    http_client,
    next_session,
    paid,
    pair,
    place,
    play_to,
    state,
)
from tests.running import running, small_setup
from tests.servers import Program

pytestmark = pytest.mark.slow

SETTINGS = {
    "max_attempts": 2,
    "lease_seconds": 2,
    "solve_grace_seconds": 4,
    "worker_memory_mb": 400,
}


@pytest.fixture(scope="module")
def mended(tmp_path_factory):
    return tmp_path_factory.mktemp("rogue") / "mended"


@pytest.fixture(scope="module")
def platform():
    setup = small_setup(days=None, rules={"time_limit_seconds": 0.5})
    without = ("day-ahead", "intraday", "reserve", "matcher")
    with running(setup, without=without, settings=SETTINGS) as market:
        yield market


@pytest.fixture(scope="module")
def worker(platform, mended):
    command = [sys.executable, Path(__file__).with_name("rogue_worker.py"), mended]
    variables = os.environ | platform.settings.variables()
    variables["PROMETHEUS_MULTIPROC_DIR"] = str(platform.folder.metrics)
    with Program(command, mended.with_name("log"), env=variables) as worker:
        yield worker


@pytest.fixture
def market(platform, worker, mended):
    mended.unlink(missing_ok=True)
    if worker.process.poll() is not None:
        worker.start()
    pid = worker.process.pid
    worker.wait_for(lambda: any(each.pid == pid for each in do(platform, presence.alive())))
    return platform


def begin(market, fault):
    session = next_session(market)
    place(market, session, pair(fault))
    do(market, clock.advance(session.closes))
    market.wait_for(lambda: state(market, session).attempts, "the solve to begin")
    return session


def play(market, fault):
    session = next_session(market)
    place(market, session, pair(fault))
    play_to(market, session.closes)
    return session


@pytest.mark.parametrize("fault", ["dies-once", "hangs-once"])
def test_a_session_whose_solver_is_lost_once_settles_all_the_same(market, fault):
    assert paid(market, play(market, fault)) == PAID


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("always-dies", "process died"),
        ("hangs", "time limit"),
        ("no-memory", "out of memory"),
        ("grows", "memory limit of 400 MB"),
    ],
)
def test_a_book_that_never_clears_fails_with_its_reason_and_the_day_goes_on(market, fault, reason):
    failed = state(market, play(market, fault))
    assert (failed.status, failed.attempts) == ("failed", 2)
    assert reason in failed.reason
    assert paid(market, play(market, "sound")) == PAID


def test_a_solve_that_outlasts_the_lease_and_is_delivered_twice_runs_once(market):
    session = begin(market, "slow")
    celery_app(market.settings).send_task("gatebell.clear", [session.id], queue="day_ahead")
    play_to(market, session.closes)
    assert paid(market, session) == PAID
    log = (market.folder.logs / "scheduler.log").read_text().splitlines()
    assert not [line for line in log if session.id in line and "queued again" in line]


def test_the_operator_runs_a_failed_session_again(market, mended):
    session = play(market, "no-memory")
    assert state(market, session).status == "failed"
    mended.touch()
    with http_client(market) as operator:
        assert operator.post(f"/v1/sessions/{session.id}/rerun").status_code == 200
    market.wait_for(lambda: state(market, session).status == "settled", "the second run")
    assert paid(market, session) == PAID


def test_a_worker_that_ends_its_solve_while_redis_is_away_goes_on_consuming(market, worker, mended):
    session = begin(market, "waits")
    market.kill("redis", down_seconds=None)
    mended.touch()
    worker.wait_for(lambda: re.search(f"queue again.*{session.id}", worker.log.read_text()))
    market.revive("redis")
    play_to(market, session.closes)
    assert paid(market, session) == paid(market, play(market, "sound")) == PAID
    assert worker.process.poll() is None


def test_counters_are_right_across_children_that_have_died(market):
    def counted():
        with http_client(market) as http:
            families = text_string_to_metric_families(http.get("/metrics").text)
        (family,) = (each for each in families if each.name == "gatebell_sessions")
        return Counter({sample.labels["outcome"]: sample.value for sample in family.samples})

    before = counted()
    for fault in ("sound", "always-dies", "dies-once"):
        play(market, fault)
    market.wait_for(lambda: counted() - before == {"cleared": 2, "settled": 2, "failed": 1}, "them")


def test_on_sigterm_a_worker_finishes_the_solve_in_hand(market, worker, mended):
    session = begin(market, "waits")
    worker.process.terminate()
    mended.touch()
    assert worker.process.wait(60) == 0
    play_to(market, session.closes)
    assert paid(market, session) == PAID


def test_a_worker_that_has_stopped_consuming_exits_to_be_started_again(market, worker):
    worker.process.send_signal(signal.SIGUSR2)
    # The read that it had already sent to Redis may still bring it one task.
    while worker.process.poll() is None:
        session = next_session(market)
        place(market, session, pair())
        do(market, clock.advance(session.closes))
        market.wait_for(
            lambda s=session: worker.process.poll() or state(market, s).status == "settled", "it"
        )
    assert worker.process.returncode == 1
    assert "this worker receives none" in worker.log.read_text()
    worker.start()
    play_to(market, session.closes)
    assert paid(market, session) == PAID
