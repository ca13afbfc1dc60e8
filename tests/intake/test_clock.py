"""The stepped clock as bots and the operator drive it, and orders that race its gates."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from gatebell.client import ApiError
from tests.running import wait_until
from tests.trading_floor import order, refusal


@pytest.fixture
def bots(daily_floor):
    joined = [daily_floor.trader(), daily_floor.trader()]
    for bot in joined:
        bot.join()
    wait_until(lambda: all(bot.clock().your_turn for bot in joined), what="their turns")
    yield joined
    for bot in joined:
        bot.leave()


def test_a_stepped_clock_waits_for_the_last_bot(daily_floor, bots):
    quick, slow = bots
    stop = quick.clock()
    waited = quick.ready(stop.tick, wait=0.3)
    assert (waited.now, waited.your_turn, waited.waiting_for) == (stop.now, False, ())
    assert daily_floor.operator.clock().waiting_for == (slow.id,)
    assert slow.ready(stop.tick, wait=60).now == stop.now + timedelta(
        hours=1 if stop.now.hour == 11 else 24
    )


def test_a_repeated_ready_does_not_skip_a_turn(bots):
    first, second = bots
    second.leave()
    stop = first.clock()
    following = first.ready(stop.tick, wait=60)
    again = first.ready(stop.tick)
    assert following.your_turn and following.now > stop.now
    assert (again.now, again.your_turn) == (following.now, True)


def test_a_bot_may_sleep_until_a_time_of_its_own(daily_floor, bots):
    sleeper, other = bots
    other.leave()
    stop = sleeper.clock()
    alarm = stop.now + timedelta(days=2, minutes=7)
    assert sleeper.ready(stop.tick, until=alarm, wait=60).now == alarm
    assert [turn.time for turn in sleeper.events(stop.last_event, types=["turn"]).events] == [alarm]
    sleeper.leave()
    daily_floor.close_gate(daily_floor.next_auction().id)


def test_the_operator_pauses_resumes_and_sets_the_speed(daily_floor):
    operator = daily_floor.operator
    began = operator.pause().now
    assert operator.set_speed(60).speed == 60
    assert operator.clock().now == began
    operator.resume()
    wait_until(lambda: operator.clock().now > began, what="time to pass")
    stopped = operator.set_speed("step")
    assert operator.advance(began).now == stopped.now
    assert refusal(operator.set_speed, 0) == (422, "invalid-value")
    daily_floor.close_gate(daily_floor.next_auction().id)


@pytest.mark.parametrize("speed", ["step", 1])
def test_every_acknowledged_order_is_cleared_and_no_refused_one_is(daily_floor, speed):
    operator, session = daily_floor.operator, daily_floor.next_auction()
    operator.advance(session.closes - timedelta(seconds=0.4))
    senders = [daily_floor.trader() for _ in range(12)]
    under_way = threading.Barrier(len(senders) + 1)

    def send(trader):
        acknowledged, numbers = set(), itertools.count()
        while True:
            n = next(numbers)
            batch = [order(f"{n}-{k}") for k in range(1 + n % 3)]
            try:
                trader.submit(session.id, batch)
            except ApiError as error:
                assert error.code == "gate-closed"
                return acknowledged
            acknowledged |= {(trader.id, each["id"]) for each in batch}
            if n == 2:
                under_way.wait(60)

    with ThreadPoolExecutor(len(senders)) as pool:
        sent = pool.map(send, senders)
        under_way.wait(60)
        operator.set_speed(speed)
        if speed == "step":
            operator.advance(session.closes)
        acknowledged = set().union(*sent)
    operator.set_speed("step")
    operator.advance(session.results + timedelta(hours=1))
    cleared = [(row.participant, row.order) for row in operator.result(session.id).outcomes]
    assert sorted(cleared) == sorted(acknowledged)
    assert len(cleared) >= 6 * len(senders)
