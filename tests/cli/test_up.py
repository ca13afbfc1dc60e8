import json
import signal
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from gatebell.bus import clock, events
from gatebell.bus.connection import RefusedError
from gatebell.market.errors import GatebellError
from gatebell_cli.launch.launcher import Launch, Platform
from gatebell_cli.main import execute
from tests.cli.commands import await_gone, environment, family, gatebell, operator_of, started
from tests.recovery.trade import PAID, do, paid, pair, place, play_to
from tests.running import running, small_setup, wait_until

BID = {"id": "late-bid", "side": "buy", "steps": [{"period": 1, "mw": 100, "price": 99}]}


@pytest.mark.slow
def test_a_market_resumes_after_a_hard_stop_and_catches_up_on_its_gate(tmp_path, capfd):
    """With the bot's 100 MW, 250 MW are wanted, so the offer at 70 sets the price."""
    book, data = tmp_path / "book.csv", tmp_path / "a folder #1?"
    book.write_text("side,mw,price\nsell,200,20\nsell,100,70\nbuy,150,\n")
    with started("up", book, "--port", 0, "--data", data, "--speed", 1, "--json") as up:
        operator = operator_of(up)
        key = operator.post("/v1/participants", json={"id": "bot"}).json()["key"]
        as_bot = {"Authorization": f"Bearer {key}"}
        (session,) = operator.get("/v1/sessions").json()["sessions"]
        path = f"/v1/sessions/{session['id']}"
        assert operator.post(f"{path}/orders", json=BID, headers=as_bot).status_code == 201
        assert "in use" in gatebell("up", "--port", 0, "--data", data).stderr
        shortly_before = datetime.fromisoformat(session["closes"]) - timedelta(seconds=1)
        operator.post("/v1/clock/advance", json={"to": shortly_before.isoformat()})
        processes = family(up)
        up.kill()
    await_gone(processes)

    with started("up", "--port", 0, "--data", data, "--json") as up:
        operator = operator_of(up)
        wait_until(lambda: operator.get(path).json()["status"] == "settled")
        result = operator.get(f"{path}/result", headers=as_bot).json()
        assert (result["prices"][0]["price"], result["awards"][0]["mw"]) == (70, 100)
        processes = family(up)
        up.send_signal(signal.SIGTERM)
        assert "Resume with" in up.communicate()[1]
        assert up.returncode == 0
    await_gone(processes)

    stored = b"".join(path.read_bytes() for path in data.rglob("*") if path.is_file())
    assert key.encode() not in stored
    assert operator.headers["Authorization"].split()[1].encode() not in stored
    assert execute(["replay", str(data), "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["matched"] == 1
    assert execute(["up", "two-sellers", "--port", "0", "--data", str(data)]) == 2
    assert "holds another market" in capfd.readouterr().err


@pytest.mark.slow
def test_the_line_that_up_prints_is_all_that_a_first_bot_needs():
    with started("up", "two-sellers", "--port", 0) as up:
        line = next(line for line in up.stdout if "export" in line)
        place = dict(word.split("=") for word in line.split()[1:])
        command = [sys.executable, Path(__file__).parents[2] / "docs/tutorial/bot.py"]
        done = subprocess.run(command, env=environment(**place), capture_output=True, text=True)
    assert "sold in 1 periods" in done.stdout, done.stderr


@pytest.mark.slow
def test_gates_missed_during_a_hard_stop_are_sealed_and_cleared_in_order(tmp_path):
    later = [
        {
            "name": f"intraday-{hour}",
            "kind": "intraday",
            "opens": "D-1 00:00",
            "closes": f"D-1 {hour}:00",
        }
        for hour in (15, 22)
    ]
    setup, data = small_setup(days=2, later=later), tmp_path / "data"
    due = [s for day in (setup.first_day, setup.last_day) for s in setup.sessions(day)]
    without = ("intake", "reserve", "matcher")
    with running(
        setup, data=data, without=(*without, "day-ahead", "intraday", "settlement")
    ) as market:
        play_to(market, due[0].closes - timedelta(minutes=1))
        for session in due[:3]:
            place(market, session, pair())
        market.kill("scheduler", down_seconds=None)
        # The two days pass in under a second, with nothing running.
        do(market, clock.set_speed(200_000))
        market.kill("redis", down_seconds=None)

    with Platform(Launch(data=data, copies=dict.fromkeys(without, 0))) as market:
        with pytest.raises(RefusedError, match="closed"):
            place(market, due[0], pair("late"))
        market.wait_for(lambda: do(market, clock.read()).finished, "the catching up")
        told = [(e.type, json.loads(e.data).get("session")) for e in do(market, events.read(0))]
        assert [id_ for type_, id_ in told if type_ == "gate-closed"] == [s.id for s in due]
        results = [id_ for type_, id_ in told if type_ == "result"]
        assert sorted(results, key=lambda id_: id_[:10]) == [s.id for s in due]
        assert [paid(market, session) for session in due[:3]] == [PAID] * 3


def test_a_service_that_keeps_crashing_stops_the_platform_with_its_reason():
    told = []
    only_scheduler = ("intake", "day-ahead", "intraday", "reserve", "matcher", "settlement")
    with running(small_setup(), without=only_scheduler, tell=told.append) as market:
        market.bus.redis.set(f"{market.bus.namespace}:format", 2)
        market.kill("scheduler")
        with pytest.raises(GatebellError, match=r"scheduler exited .* has format 2"):
            market.wait_for(lambda: False, "the platform to give up")
    assert len(told) == 2
    assert all(line.endswith("starting it again") for line in told)


def test_a_folder_of_other_things_is_not_overwritten(tmp_path):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/mine.txt").write_text("precious")
    with (
        pytest.raises(GatebellError, match="would overwrite"),
        running(small_setup(), data=tmp_path),
    ):
        pytest.fail("it started")
    assert (tmp_path / "logs/mine.txt").exists()
