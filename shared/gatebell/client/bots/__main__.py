"""`python -m gatebell.client.bots SCENARIO.json COSTS.json`, which `run` and `up` start.

GATEBELL_URL and GATEBELL_OPERATOR_KEY say where the market is.
"""

import gc
import json
import os
import signal
import sys
from collections.abc import Mapping
from pathlib import Path

from gatebell.client.bots.own_bots import OwnBots
from gatebell.client.bots.player import Player
from gatebell.client.connection import Client
from gatebell.market.errors import GatebellError
from gatebell.market.scenario import Scenario

# The services may still be starting, or be restarted in the middle of a day.
_PATIENCE_SECONDS = 180


def main(scenario_file: Path, costs_file: Path) -> None:
    def report(costs: Mapping[str, float]) -> None:
        draft = costs_file.with_suffix(".part")
        draft.write_text(json.dumps(costs), encoding="utf-8")
        draft.replace(costs_file)

    scenario = Scenario.model_validate_json(scenario_file.read_bytes())
    key = os.environ["GATEBELL_OPERATOR_KEY"]
    with Client(key=key, retry_seconds=_PATIENCE_SECONDS) as operator:
        player = Player(scenario, operator, report)
        gc.freeze()
        gc.set_threshold(20_000)
        with OwnBots(scenario, operator, costs_file.parent / "logs") as bots:
            player.play(bots.watch)
            bots.see_off()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        main(*map(Path, sys.argv[1:]))
    except GatebellError as error:
        sys.exit("\n".join(f"error: {line}" for line in str(error).splitlines()))
