"""The Bot class on a real stepped market."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import islice
from pathlib import Path

import pytest

from gatebell.client import ApiError, Bot, Client
from tests.client.crowd_bot import CrowdBot, sells
from tests.trading_floor import DAY_AHEAD, EVERY_KIND, FIRST_DAY, WORKERS, floor, order, setup_of


class Diarist(Bot):
    """Sells in one auction, and notes each callback."""

    def __init__(self, client, session):
        super().__init__(client)
        self.session, self.notes = session, []

    def on_gate_open(self, session):
        if session.id == self.session:
            self.notes.append(("gate", self.forecasts["farm"].mw))
            self.client.submit(session.id, order(price=7))

    def on_result(self, result):
        if result.session == self.session:
            self.notes.append(("price", result.prices[0].price))

    def on_awards(self, awards):
        self.notes.append(("awards", [award.mw for award in awards.awards]))

    def on_statement(self, posted):
        self.notes.append(("paid", posted.statement.total))
        self.stop()


def test_a_bot_hears_its_forecast_before_the_gate_and_its_results_in_order(daily_floor):
    trader, session = daily_floor.trader(), daily_floor.next_auction()
    farm = {"participant": trader.id, "asset": "farm", "node": "A", "kind": "wind", "mw": [9]}
    daily_floor.operator.publish_forecasts(
        [farm | {"start": session.delivery_start, "period_minutes": 60}]
    )
    daily_floor.trader().submit(session.id, order(side="buy", mw=4))
    first, restarted = Diarist(trader, session.id), Diarist(trader, session.id)
    first.run()
    assert first.notes == [("gate", (9,)), ("price", 7), ("awards", [4]), ("paid", 4 * 7)]
    restarted.run()
    assert restarted.notes == first.notes[1:]


@pytest.mark.parametrize("speed", ["step", 120])
def test_a_bot_is_called_once_shortly_before_the_gate_even_while_it_sleeps(daily_floor, speed):
    operator, auction = daily_floor.operator, daily_floor.next_auction()
    operator.advance(auction.closes - timedelta(minutes=41))
    calls, turns = [], []

    class LastMinute(Bot):
        notice_minutes = 40

        def on_turn(self, now):
            turns.append(now)
            operator.set_speed(speed)
            return now + timedelta(days=9)

        def on_gate_closing(self, session):
            calls.append((session.id, session.closes - self.client.clock().now))
            operator.set_speed("step")

        def on_result(self, result):
            if result.session == auction.id:
                self.stop()

    LastMinute(daily_floor.trader()).run()
    ((session, left),) = calls
    assert (session, len(turns)) == (auction.id, 1)
    assert timedelta(minutes=40 if speed == "step" else 0) <= left <= timedelta(minutes=40)


def test_a_lost_race_does_not_stop_a_bot_but_a_faulty_order_does(daily_floor, caplog):
    class Careless(Bot):
        def on_start(self):
            self.session = daily_floor.next_auction().id
            self.client.submit(self.session, order())
            self.client.submit(self.session, order(mw=1))

        def on_turn(self, now):
            self.client.submit(self.session, order("other", node="C"))

    with pytest.raises(ApiError, match="node 'C'"):
        Careless(daily_floor.trader()).run()
    assert "id-used" in caplog.text
    assert daily_floor.operator.clock().waiting_for == ()


def test_a_dead_bot_is_timed_out_and_the_living_one_goes_on():
    class Early(Bot):
        def on_turn(self, now):
            self.times = [*getattr(self, "times", ()), now]
            if len(self.times) == 2:
                self.stop()
            return now + timedelta(minutes=1)

    settings = {"bot_timeout_seconds": 3}
    with floor(setup_of([DAY_AHEAD]), without=WORKERS, settings=settings) as market:
        market.trader("dead").join()
        living = Early(market.trader())
        living.run()
    assert living.times[1] - living.times[0] == timedelta(minutes=1)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_fifty_bots_play_a_day_and_lose_nothing_though_one_is_killed():
    names = [f"bot-{n}" for n in range(50)]
    intraday = {"name": "intraday", "kind": "intraday", "opens": "D-1 13:00", "closes": "D-1 22:00"}
    setup = setup_of([*EVERY_KIND[:2], intraday, *EVERY_KIND[2:]], wait_for=names[:2])
    with floor(setup, settings={"bot_timeout_seconds": 600}) as market:
        operator, traders = market.operator, [market.trader(name) for name in names]
        heard = {name: [] for name in names}

        def in_a_thread(trader):
            with Client(market.url, trader.key) as client:
                CrowdBot(client, heard[trader.id].append).run()

        def in_a_process(trader, after, killed_at=None):
            with subprocess.Popen(
                [sys.executable, Path(__file__).with_name("crowd_bot.py"), str(after)],
                env=os.environ | {"GATEBELL_URL": market.url, "GATEBELL_KEY": trader.key},
                stdout=subprocess.PIPE,
                text=True,
            ) as process:
                for line in process.stdout:
                    heard[trader.id].append(line.strip())
                    if sum(" awards" in each for each in heard[trader.id]) == killed_at:
                        process.kill()
            return process.returncode

        for trader in traders[2:]:
            trader.join()
        with ThreadPoolExecutor(len(names)) as pool:
            others = pool.map(in_a_thread, traders[1:])
            assert in_a_process(traders[0], 0, killed_at=2) == -9
            assert not operator.clock().finished
            assert in_a_process(traders[0], heard[names[0]][-1].split()[0]) == 0
            list(others)

        everything = list(islice(operator.follow(), operator.clock().last_event))
        end = next(event.id for event in everything if event.type == "finished")
        for name in names:
            own = (event for event in everything[:end] if event.participant in (None, name))
            assert heard[name] == [f"{event.id} {event.type}" for event in own]
        for auction in ("afrr", "day-ahead", "intraday"):
            outcomes = operator.result(f"{FIRST_DAY}-{auction}").outcomes
            assert sorted(row.participant for row in outcomes) == sorted(names)
        for trader in traders:
            paid = trader.statements(session=f"{FIRST_DAY}-intraday").total
            assert paid == (10 if sells(trader.id) else -10)
        assert {session.status for session in operator.sessions(day=FIRST_DAY)} == {"settled"}
        assert market.metric("gatebell_bot_timeouts_total") == 0
