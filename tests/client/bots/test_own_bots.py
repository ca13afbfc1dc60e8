"""Users' own bots in a scenario, through `gatebell run`."""

import csv
import json
from datetime import timedelta
from decimal import Decimal

import pytest

from gatebell.formats.scenario import read_scenario
from tests.cli.commands import gatebell
from tests.client.bots.tabletop import folder_with
from tests.trading_floor import floor

SETTINGS = """
    first_day = 2025-04-01
    {settings}
    [design]
    name = "small"
    [[design.sessions]]
    name = "day-ahead"
    opens = "D-1 00:00"
    closes = "D-1 12:00"
    [[design.sessions]]
    name = "continuous"
    role = "continuous"
    opens = "D-1 15:00"
    delivery_end = "D 04:00"
    [[design.sessions]]
    name = "imbalance"
    role = "imbalance"
    closes = "end+60min"
"""
ASSETS = """
    id,participant,kind,mw,variable_cost
    gas,,thermal,2000,70
    town,,load,1000,
    plant,mine,thermal,50,20
"""
BOTS = '''
import os
import sys

from gatebell.client import Bot


class Plant(Bot):
    """Sells all that it has day-ahead."""

    def on_gate_closing(self, session):
        mw, costs = (self.forecasts["plant"].by_period(session, s) for s in ("mw", "marginal_cost"))
        steps = [{"period": p, "mw": mw[p], "price": costs[p]} for p in mw]
        self.client.submit(session.id, {"id": "all", "side": "sell", "steps": steps})
        print("knows", *self.forecasts, *sorted(n for n in os.environ if n.startswith("GATEBELL")))


class Racer(Bot):
    """Owns nothing. Each of two buys at once whatever it hears that the plant has on offer."""

    taken = 0

    def on_event(self, event):
        if event.type == "depth" and event.session in self.open_sessions:
            for book in event.depth:
                if book.sells and self.taken < 4:
                    self.taken += 1
                    steps = [{"period": book.period, "mw": 900, "price": 500}]
                    order = {"id": f"o{event.id}-{book.period}", "side": "buy", "steps": steps}
                    self.client.submit(event.session, order | {"execution": "immediate-or-cancel"})


class Faulty(Bot):
    def on_gate_closing(self, session):
        return 1 / 0


class Stuck(Bot):
    def on_gate_closing(self, session):
        import time

        time.sleep(600)


if __name__ == "__main__":
    globals()[sys.argv[1]]().run()
'''
PLANT = 'bots.mine.class = "solar.py:Plant"'


def play(tmp_path, settings, out="out"):
    folder = folder_with(
        tmp_path / "in", scenario=SETTINGS.format(settings=settings), assets=ASSETS
    )
    (folder / "solar.py").write_text(BOTS)
    return gatebell("run", folder, "--out", tmp_path / out, "--json")


def profits(done):
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout, parse_float=Decimal)["profits"]
    return {row["participant"]: row["profit"] for row in rows}


@pytest.mark.slow
def test_a_back_test_ends_with_each_bots_profit_and_a_seed_repeats_it(tmp_path):
    racers = 'bots.a.command = ["python", "solar.py", "Racer"]\nbots.b.class = "solar:Racer"'
    first, second = (play(tmp_path, f"{PLANT}\n{racers}", out) for out in ("out", "again"))
    # Gas is marginal all day at 70, and the plant's 50 MW cost 20.
    assert profits(first)["mine"] == 24 * 50 * (70 - 20)
    assert profits(first) == profits(second)
    # What a bot buys and cannot use is an imbalance, paid below the price that it bought at.
    assert min(profits(first)["a"], profits(first)["b"]) < 0
    for table in ("ledger.csv", "positions.csv", "trades.csv"):
        assert (tmp_path / "out" / table).read_text() == (tmp_path / "again" / table).read_text()
    assert (tmp_path / "out/bot-mine.log").read_text().split() == [
        *("knows", "plant"),
        *("GATEBELL_KEY", "GATEBELL_PARTICIPANT", "GATEBELL_SEED", "GATEBELL_URL"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bot", "told"),
    [
        ('class = "solar.py:Faulty"', "in on_gate_closing: ZeroDivisionError"),
        ('class = "solar.py:Stuck"\nbot_timeout_seconds = 2', "raise bot_timeout_seconds"),
        ('command = ["./absent"]', "cannot be started as './absent'"),
    ],
)
def test_a_bot_that_fails_stops_the_run_and_is_named(tmp_path, bot, told):
    done = play(tmp_path, f"bots.mine.{bot}")
    assert done.returncode == 1
    assert "the bot 'mine'" in done.stderr + done.stdout
    assert told in done.stderr + done.stdout
    assert "Traceback" not in done.stderr


def test_an_awaited_bot_holds_the_clock_unless_the_operator_advances_it(tmp_path):
    settings = SETTINGS.format(settings='wait_for = ["mine"]')
    scenario = read_scenario(folder_with(tmp_path, scenario=settings, assets=ASSETS))
    with floor(scenario, without=("intraday", "reserve")) as market:
        operator, start, early = market.operator, scenario.market.start, market.trader()
        assert early.ready(wait=0.5).now == start
        assert "mine" in operator.clock().waiting_for
        # The forecasts of a bot that has not even registered have nowhere to go.
        assert operator.advance(start + timedelta(minutes=10)).now > start
        early.leave()
        mine = market.trader("mine")
        assert mine.ready(wait=60).your_turn


@pytest.mark.slow
def test_the_shipped_back_test_pays_both_of_its_bots(tmp_path):
    earned = profits(gatebell("run", "back-test", "--days", 1, "--out", tmp_path, "--json"))
    assert earned["my-wind"] > 0 and earned["my-battery"] > 0
    with (tmp_path / "orders.csv").open() as file:
        traded = {row["session"] for row in csv.DictReader(file) if row["participant"] == "my-wind"}
    assert traded == {"2025-04-01-day-ahead", "2025-04-01-intraday"}
