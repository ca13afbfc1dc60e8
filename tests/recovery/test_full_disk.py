"""`gatebell up` on a small file system of its own, which only its processes see."""

import errno
import json
import subprocess
from itertools import count
from pathlib import Path

import httpx
import pytest

from tests.cli.commands import GATEBELL, environment
from tests.servers import Program, tool

pytestmark = pytest.mark.slow

MOUNT = 'mount -t tmpfs -o size=16m none "$0" && exec "$@"'


def fill(path):
    with pytest.raises(OSError, match=str(errno.ENOSPC)), path.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_on_a_full_disk_no_order_is_acknowledged_and_lost_and_the_market_goes_on(tmp_path):
    disk, book = tmp_path / "disk", tmp_path / "book.csv"
    disk.mkdir()
    book.write_text("side,mw,price\nsell,10000,20\n")
    confined = [tool("unshare"), "--map-root-user", "--mount", "sh", "-c", MOUNT, disk]
    if subprocess.run([*confined, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    command = [*confined, *GATEBELL, "up", book, "--port", 0, "--data", disk / "data", "--json"]
    with Program(command, tmp_path / "log", env=environment()) as up:
        ready = json.loads(up.wait_for(up.log.read_text))
        headers = {"Authorization": f"Bearer {ready['operator_key']}"}
        http = httpx.Client(base_url=ready["url"], headers=headers, timeout=120, trust_env=False)
        (session,) = http.get("/v1/sessions").json()["sessions"]
        key = http.post("/v1/participants", json={"id": "bot"}).json()["key"]
        as_bot, path = {"Authorization": f"Bearer {key}"}, f"/v1/sessions/{session['id']}"
        numbers, answers = count(), {}

        def bid():
            id_ = f"bid-{next(numbers)}"
            order = {"id": id_, "side": "buy", "steps": [{"period": 1, "mw": 1, "price": 99}]}
            answers[id_] = http.post(f"{path}/orders", json=order, headers=as_bot).status_code
            return answers[id_]

        assert bid() == 201
        filler = Path(f"/proc/{up.process.pid}/root{disk}/filler")
        fill(filler)
        up.wait_for(lambda: bid() == 503)
        up.wait_for(lambda: bid() and "is full. Waiting for room" in up.log.read_text())
        filler.unlink()
        up.wait_for(lambda: bid() == 201)

        assert http.post("/v1/clock/advance", json={"to": session["closes"]}).status_code == 200
        assert http.get(path).json()["status"] == "settled"
        awards = http.get(f"{path}/result", headers=as_bot).json()["awards"]
        up.process.terminate()
        assert up.process.wait(60) == 0
    assert set(answers.values()) == {201, 503}
    acknowledged = {id_ for id_, status in answers.items() if status == 201}
    assert acknowledged <= {award["order"] for award in awards}
