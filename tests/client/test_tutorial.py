"""The tutorial's bots, run as their reader would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.trading_floor import order

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"


@pytest.mark.parametrize(
    ("runner", "script", "needs"),
    [
        (sys.executable, "bot.py", ()),
        ("node", "bot.mjs", ("node",)),
        ("sh", "bot.sh", ("curl", "jq")),
    ],
    ids=["python", "node", "curl"],
)
def test_a_tutorial_bot_drives_the_clock_and_is_paid(daily_floor, runner, script, needs):
    if missing := [tool for tool in needs if not shutil.which(tool)]:
        pytest.skip(f"install {' and '.join(missing)} to run this tutorial")
    session, town = daily_floor.next_auction(), daily_floor.trader()
    town.submit(session.id, [order(f"p{p}", "buy", 80, 45, period=p) for p in (1, 2, 3)])
    place = {"GATEBELL_URL": daily_floor.url, "GATEBELL_KEY": daily_floor.trader().key}
    done = subprocess.run(
        [runner, TUTORIAL / script],
        env=os.environ | place | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    # The town wants more than the plant's 50 MW, so its own limit sets the price.
    assert (done.stderr, done.stdout) == ("", f"{session.id}: sold in 3 periods for 6750.00\n")
    assert daily_floor.operator.clock().waiting_for == ()
