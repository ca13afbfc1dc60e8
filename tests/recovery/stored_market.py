"""Makes the data folder that later releases must resume: python -m tests.recovery.stored_market

Each format's folder is made once, by the release that brings the format in, and then kept.
Of its five days the first is archived, two are settled in Redis, and the fourth has a sealed
book that was never cleared and a resting order in continuous trading.
"""

import shutil
import subprocess
import tempfile
import zipfile
from datetime import timedelta
from pathlib import Path

from gatebell.bus import clock, continuous, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server
from gatebell.bus.ops import Key, command
from gatebell.market.trading import ContinuousOrder
from gatebell_cli.launch.data_folder import VERSION, read_manifest
from tests.recovery.trade import do, http_client, pair, place, play_to, state
from tests.running import running, small_setup, wait_until

STORED = Path(__file__).with_name("stored")
CONTINUOUS = {"name": "continuous", "role": "continuous", "opens": "D-1 06:00", "gate_minutes": 30}


def trade(market, session, participant, side, price):
    order = ContinuousOrder(id=side, side=side, steps=[{"period": 24, "mw": 5, "price": price}])
    do(market, continuous.change("add", session, participant, [order]))


def play(data):
    """Gives the seller's key."""
    setup = small_setup(days=5, later=[CONTINUOUS])
    with running(setup, data=data, settings={"keep_days": 1}, fsync=True) as market:
        with http_client(market) as operator:
            keys = [operator.post("/v1/participants", json={"id": p}) for p in ("seller", "buyer")]
        for day in range(4):
            auction, trading = setup.sessions(setup.first_day + timedelta(days=day))
            play_to(market, auction.closes - timedelta(minutes=1))
            place(market, auction, pair())
            trade(market, trading, "seller", "sell", 55)
            if day < 3:
                trade(market, trading, "buyer", "buy", 60)
        first = setup.sessions(setup.first_day)[0]
        market.wait_for(lambda: state(market, first) is None, "the first day to be archived")
        market.kill("day-ahead", down_seconds=None)
        do(market, clock.advance(auction.closes))
        market.wait_for(lambda: state(market, auction).status == "closed", "the gate")
    return keys[0].json()["key"]


def compact(data):
    """Rewrites Redis's log without its history, or the name of this machine."""
    server = configure_server(data / "redis")
    bus = Bus(server.url, read_manifest(data).namespace)
    with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
        wait_until(bus.answers)
        assert bus.do(sessions.states())
        queues = (Key(f"celery:{name}") for name in ("day_ahead", "settlement"))
        bus.do(command("DEL", Key("presence"), *queues, parse=int))
        bus.do(command("BGREWRITEAOF", parse=bytes))
        wait_until(lambda: b"aof_rewrite_in_progress:0" in bus.do(command("INFO", parse=bytes)))
        process.terminate()
    shutil.rmtree(data / "logs")
    for name in ("lock", "redis/server.conf"):
        (data / name).unlink()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "data")
        key = play(data)
        compact(data)
        STORED.mkdir(exist_ok=True)
        with zipfile.ZipFile(STORED / f"format-{VERSION}.zip", "w", zipfile.ZIP_LZMA) as stored:
            stored.writestr("seller.key", key)
            for path in sorted(data.rglob("*")):
                stored.write(path, path.relative_to(scratch))


if __name__ == "__main__":
    main()
