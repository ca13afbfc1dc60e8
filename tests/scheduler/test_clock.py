import time
from datetime import timedelta

import orjson

from gatebell.bus import clock, seats
from tests.running import small_setup, wait_until
from tests.scheduler.stage import DAY_AHEAD_ID, INTRADAY, INTRADAY_ID, at


def stands_still(stage, now):
    wait_until(lambda: stage.clock.now == now, what=f"the clock to show {now}")
    time.sleep(0.15)
    return stage.clock.now == now


def start(stage, speed="step", setup=None, **fields):
    stage.open(setup or small_setup(later=[INTRADAY]), speed, **fields)
    stage.start_scheduler()


def test_a_stepped_clock_stands_still_until_an_outside_bot_is_ready(stage):
    start(stage)
    assert stands_still(stage, at(11))
    assert stage.state(DAY_AHEAD_ID).status == "open"
    stage.bus.do(seats.ready("bot"))
    assert stands_still(stage, at(12))
    assert stage.state(DAY_AHEAD_ID).status == "closed"


def test_a_bot_gets_its_turn_only_after_the_due_work_is_done(stage):
    start(stage)
    stage.bus.do(seats.ready("bot"))
    assert stands_still(stage, at(12))
    assert not stage.events("turn")
    stage.work_off(DAY_AHEAD_ID)
    assert stage.await_turn("bot").now == at(12)
    assert stage.events("session-settled")[0].id < stage.events("turn")[0].id


def test_a_repeated_ready_does_not_skip_a_turn(stage):
    start(stage)
    stage.bus.do(seats.join("bot"))
    first = stage.await_turn("bot").tick
    stage.bus.do(seats.ready("bot", first))
    stage.work_off(DAY_AHEAD_ID)
    stage.await_turn("bot")
    assert stage.bus.do(seats.ready("bot", first)).seen_by("bot").your_turn
    assert stands_still(stage, at(12))


def test_the_clock_stops_where_a_bot_asks_and_skips_its_turns_before(stage):
    start(stage)
    stage.bus.do(seats.ready("bot", until=at(14, 20)))
    stage.work_off(DAY_AHEAD_ID)
    assert stage.await_turn("bot").now == at(14, 20)
    assert len(stage.events("turn")) == 1
    assert stage.state(INTRADAY_ID).status == "open"


def test_the_slowest_bot_sets_the_pace_until_it_leaves(stage):
    start(stage)
    stage.bus.do(seats.join("slow"))
    stage.bus.do(seats.ready("quick"))
    assert stage.await_turn("slow").waiting_for == ("slow",)
    assert stands_still(stage, at(11))
    stage.bus.do(seats.leave("slow"))
    assert stands_still(stage, at(12))


def test_a_dead_bot_times_out_and_the_others_go_on(stage):
    start(stage, bot_timeout_seconds=0.3)
    stage.bus.do(seats.join("dead"))
    stage.bus.do(seats.ready("alive"))
    assert stands_still(stage, at(12))
    assert set(stage.clock.seats) == {"alive"}


def test_the_clock_waits_for_named_bots_and_wakes_them_in_order(stage):
    names = ("scenario", "second", "first")
    setup = small_setup(turn_order=names, wait_for=names)
    start(stage, setup=setup, player="scenario", own_bots=("first", "second"))
    stage.bus.do(clock.autoplay())
    for name in ("first", "scenario"):
        stage.bus.do(seats.join(name))
    assert stands_still(stage, at(11))
    assert stage.clock.waiting_for == ("second",)
    stage.bus.do(seats.join("second"))
    for name in names:
        state = stage.await_turn(name)
        assert state.waiting_for == (name,)
        stage.bus.do(seats.ready(name, state.tick))
    assert stands_still(stage, at(12))


def test_the_scenarios_own_bots_do_not_drive_the_clock(stage):
    setup = small_setup(turn_order=("scenario",), wait_for=("scenario",))
    start(stage, setup=setup, player="scenario")
    stage.bus.do(seats.ready("scenario", until=at(20)))
    assert stands_still(stage, at(11))


def test_an_advance_waits_for_the_player_and_the_work_but_not_for_outside_bots(stage):
    setup = small_setup(later=[INTRADAY], turn_order=("scenario",), wait_for=("scenario",))
    start(stage, setup=setup, player="scenario")
    stage.bus.do(seats.join("outside"))
    stage.bus.do(seats.ready("scenario", until=at(11, 30)))
    stage.bus.do(clock.advance(at(12, 40)))
    state = stage.await_turn("scenario")
    assert state.now == at(11, 30)
    stage.bus.do(seats.ready("scenario", state.tick, until=at(20)))
    assert stands_still(stage, at(12))
    assert not stage.clock.has_played(at(12, 40))
    stage.work_off(DAY_AHEAD_ID)
    stage.await_played(at(12, 40))
    assert stands_still(stage, at(12, 40))


def test_a_paused_clock_ignores_ready_until_it_is_resumed(stage):
    start(stage)
    stage.bus.do(clock.pause())
    stage.bus.do(seats.ready("bot"))
    assert stands_still(stage, at(11))
    stage.bus.do(clock.resume())
    assert stands_still(stage, at(12))


def test_a_running_clock_closes_gates_with_no_bot_and_no_worker(stage):
    start(stage, speed=36_000)
    wait_until(lambda: len(stage.events("gate-closed")) == 2)
    closed = stage.events("gate-closed")
    assert [orjson.loads(event.data)["session"] for event in closed] == [DAY_AHEAD_ID, INTRADAY_ID]


def test_a_change_of_speed_or_a_pause_never_moves_time_back(stage):
    start(stage, speed=60)
    wait_until(lambda: stage.clock.now > at(11))
    changes = clock.set_speed(1), clock.pause(), clock.resume(), clock.set_speed("step")
    times = [stage.clock.now, *(stage.bus.do(change).now for change in changes)]
    assert times == sorted(times)
    assert stands_still(stage, times[-1])


def test_a_running_clock_gives_a_turn_at_the_time_asked_for(stage):
    start(stage, speed=10)
    wanted = stage.clock.now + timedelta(seconds=3)
    stage.bus.do(seats.ready("bot", until=wanted))
    stage.await_turn("bot")
    assert stage.events("turn")[0].time_ms >= wanted.timestamp() * 1000


def test_a_running_clock_runs_on_after_an_advance(stage):
    start(stage, speed=1)
    stage.bus.do(clock.advance(at(11, 45)))
    stage.await_played(at(11, 45))
    wait_until(lambda: stage.clock.now > at(11, 45))
    assert stage.clock.now < at(11, 50)


def test_the_market_finishes_after_its_last_session_and_an_advance_still_answers(stage):
    start(stage, setup=small_setup())
    stage.bus.do(clock.advance(at(18, day=5)))
    stage.work_off(DAY_AHEAD_ID)
    stage.await_played(at(18, day=5))
    assert stage.clock.finished
    assert len(stage.events("finished")) == 1
