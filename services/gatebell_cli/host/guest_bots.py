"""`gatebell serve bots`: a scenario's bots, as guests of a market that runs elsewhere."""

import os
import signal
import sys
import tempfile
from pathlib import Path

from gatebell.bus.settings import read_settings
from gatebell.client.bots.__main__ import main as play
from gatebell.market.errors import InputError, Problem
from gatebell.market.scenario import Scenario
from gatebell_cli.console import print_json
from gatebell_cli.launch.sources import read_source


def play_as_guest(as_json: bool) -> None:
    """Needs only GATEBELL_URL and the operator's key. Returns when the market has finished."""
    settings = read_settings()
    settings.require("operator_key")
    scenario = read_source(settings.input)
    if not isinstance(scenario, Scenario):
        message = "is a single auction, which has no bots; name a scenario"
        raise InputError(Problem("bad-setting", message, "GATEBELL_INPUT"))
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, lambda *_: sys.exit(0))
    if as_json:
        print_json({"service": "bots", "pid": os.getpid()})
    with tempfile.TemporaryDirectory(prefix="gatebell-bots-") as scratch:
        Path(scratch, "logs").mkdir()
        stored = Path(scratch, "scenario.json")
        stored.write_text(scenario.model_dump_json(), encoding="utf-8")
        play(stored, Path(scratch, "costs.json"))
