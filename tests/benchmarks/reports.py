"""What a report costs: `python -m tests.benchmarks.reports`.

It plays the default day once, and repeats that day's figures to stand for a year. With
GATEBELL_TEST_DATA set, it also reports on the PEGASE case of 2,869 buses.
"""

import os
import time
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import gatebell
from gatebell.market.setup import MarketSetup
from gatebell_cli.launch.sources import read_source
from gatebell_cli.reports.auction import auction_report
from gatebell_cli.reports.days import days_report
from gatebell_cli.runs.playing import play


def measure(what, make, most_seconds, most_mb):
    began = time.process_time()
    size = len(make(what).html().encode()) / 1e6
    seconds = time.process_time() - began
    print(f"{what}: {seconds:.2f} CPU s (target {most_seconds}), {size:.2f} MB (target {most_mb})")


def stretched(played, days):
    fields = {name: getattr(played.setup, name) for name in MarketSetup.model_fields}
    setup = MarketSetup(**fields | {"days": days})
    first = {each.session.id[10:]: each for each in played.sessions}
    sessions = [
        replace(like, session=session)
        for ahead in range(days)
        for session in setup.sessions(setup.first_day + timedelta(days=ahead))
        if (like := first.get(session.id[10:]))
    ]
    return replace(played, setup=setup, sessions=sessions)


def main():
    played = play(read_source(None, 1))
    measure("the default day", partial(days_report, played, 0), 0.5, 1)
    measure("a year of days", partial(days_report, stretched(played, 365), 0), 5, 2)
    if data := os.environ.get("GATEBELL_TEST_DATA"):
        auction = gatebell.read_auction(Path(data, "pglib", "pglib_opf_case2869_pegase.m"))
        measure("2,869 buses", partial(auction_report, auction, gatebell.clear(auction)), 0.5, 1)


if __name__ == "__main__":
    main()
