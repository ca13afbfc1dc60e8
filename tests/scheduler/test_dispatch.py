import time

import orjson
import pytest

from gatebell.bus import clock, queues, sessions, work
from gatebell.bus.connection import RefusedError
from gatebell.bus.ops import Key, command
from tests.running import small_setup, wait_until
from tests.scheduler.stage import DAY_AHEAD_ID, INTRADAY, INTRADAY_ID, at


def at_the_gate(stage, **settings):
    stage.open(small_setup(later=[INTRADAY]))
    stage.start_scheduler(**settings)
    stage.bus.do(clock.advance(at(16)))


def depth(stage, queue):
    return stage.bus.do(queues.depths())[queue]


def test_each_kind_of_session_goes_to_its_own_queue(stage):
    at_the_gate(stage)
    stage.work_off(DAY_AHEAD_ID)
    wait_until(lambda: depth(stage, "intraday"))
    expected = {"day_ahead": 1, "intraday": 1, "reserve": 0, "settlement": 1}
    assert stage.bus.do(queues.depths()) == expected


def test_a_task_delivered_twice_is_claimed_once(stage):
    at_the_gate(stage)
    stage.claim(DAY_AHEAD_ID, "clear")
    assert stage.bus.do(work.claim(DAY_AHEAD_ID, "clear", "twin", 60)) is None


def test_a_result_is_written_and_announced_once(stage):
    at_the_gate(stage)
    stage.claim(DAY_AHEAD_ID, "clear")
    written = [
        stage.bus.do(work.publish(DAY_AHEAD_ID, {"result": body}, [("result", b"{}", "")]))
        for body in (b"first", b"second")
    ]
    assert written == [True, False]
    assert stage.bus.do(sessions.document(DAY_AHEAD_ID, "result")) == b"first"
    assert len(stage.events("result")) == 1


def test_a_lapsed_lease_is_queued_again_until_the_attempts_run_out(stage):
    at_the_gate(stage, max_attempts=2)
    attempts = [stage.claim(DAY_AHEAD_ID, "clear", lease_seconds=0).attempt for _ in range(2)]
    assert attempts == [1, 2]
    wait_until(lambda: stage.state(DAY_AHEAD_ID).status == "failed")
    assert "2 attempts" in stage.state(DAY_AHEAD_ID).reason
    stage.work_off(INTRADAY_ID)
    stage.await_played(at(16))


def test_an_outage_costs_no_attempt(stage):
    at_the_gate(stage, max_attempts=1)
    for _ in range(3):
        assert stage.claim(DAY_AHEAD_ID, "clear").attempt == 1
        stage.bus.do(work.release(DAY_AHEAD_ID, "test", "away", counts=False))


def test_a_task_that_left_the_queue_unclaimed_is_sent_again(stage):
    at_the_gate(stage, lease_seconds=0.5)
    wait_until(lambda: stage.bus.do(command("RPOP", Key("celery:day_ahead"), parse=bool)))
    assert wait_until(lambda: depth(stage, "day_ahead")) == 1


def test_the_operator_can_run_a_failed_session_again_but_no_other(stage):
    at_the_gate(stage)
    stage.claim(DAY_AHEAD_ID, "clear")
    stage.bus.do(work.fail(DAY_AHEAD_ID, "clear", "order 'a' of 'b' is infeasible", "infeasible"))
    assert orjson.loads(stage.events("session-failed")[0].data)["reason"] == "infeasible"
    stage.bus.do(work.rerun(DAY_AHEAD_ID))
    stage.work_off(DAY_AHEAD_ID)
    assert stage.state(DAY_AHEAD_ID)[1:] == ("settled", 0, 1, None)
    with pytest.raises(RefusedError, match="this one is settled"):
        stage.bus.do(work.rerun(DAY_AHEAD_ID))


def test_missed_gates_are_caught_up_in_order_and_wait_for_what_they_build_on(stage):
    stage.open(small_setup(days=4, later=[INTRADAY]), speed=1_000_000)
    stage.start_scheduler()
    wait_until(lambda: stage.clock.rate)
    stage.stop_scheduler()
    wait_until(lambda: stage.clock.now > at(0, day=7))
    stage.start_scheduler()
    wait_until(lambda: len(stage.events("gate-closed")) == 8)
    closed = [orjson.loads(event.data)["session"] for event in stage.events("gate-closed")]
    assert closed == sorted(closed)
    time.sleep(0.1)
    assert depth(stage, "intraday") == 0
    for session in closed:
        stage.work_off(session)
    wait_until(lambda: stage.clock.finished)


def test_two_schedulers_do_everything_once_and_one_takes_over(stage):
    at_the_gate(stage)
    stage.start_scheduler()
    stage.work_off(DAY_AHEAD_ID)
    stage.stop_scheduler()
    stage.work_off(INTRADAY_ID)
    stage.await_played(at(16))
    assert [len(stage.events(kind)) for kind in ("gate-opened", "gate-closed")] == [2, 2]
    assert depth(stage, "day_ahead") == depth(stage, "intraday") == 1


def test_only_the_days_within_reach_are_laid_out(stage):
    stage.open(small_setup(days=None))
    stage.start_scheduler()
    assert [state.id for state in stage.bus.do(sessions.states())] == [DAY_AHEAD_ID]
