"""Solvers that die, hang or grow. One market serves all the tests, a day each."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gatebell.bus import clock, presence, work
from gatebell.bus.queues import celery_app
from tests.recovery.trade import PAID, do, next_session, paid, pair, place, play_to, state
from tests.running import running, small_setup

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
def market(mended):
    setup = small_setup(days=None, rules={"time_limit_seconds": 0.5})
    without = ("intake", "day-ahead", "intraday", "reserve", "matcher")
    with running(setup, without=without, settings=SETTINGS) as market:
        command = [sys.executable, Path(__file__).with_name("rogue_worker.py"), mended]
        with subprocess.Popen(command, env=os.environ | market.settings.variables()) as worker:
            try:
                market.wait_for(
                    lambda: any(i.pid == worker.pid for i in market.bus.do(presence.alive())),
                    "the worker",
                )
                yield market
            finally:
                worker.kill()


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
    session = next_session(market)
    place(market, session, pair("slow"))
    do(market, clock.advance(session.closes))
    market.wait_for(lambda: state(market, session).attempts, "the solve to begin")
    celery_app(market.settings).send_task("gatebell.clear", [session.id], queue="day_ahead")
    play_to(market, session.closes)
    assert paid(market, session) == PAID
    log = (market.folder.logs / "scheduler.log").read_text().splitlines()
    assert not [line for line in log if session.id in line and "queued again" in line]


def test_the_operator_runs_a_failed_session_again(market, mended):
    session = play(market, "no-memory")
    assert state(market, session).status == "failed"
    mended.touch()
    try:
        do(market, work.rerun(session.id))
        market.wait_for(lambda: state(market, session).status == "settled", "the second run")
    finally:
        mended.unlink()
    assert paid(market, session) == PAID
