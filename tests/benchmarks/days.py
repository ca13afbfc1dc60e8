"""The default day from launch to exit, and then the time and memory of each of many days.

`python -m tests.benchmarks.days [DAYS [SCENARIO]]`, with at least 7 days.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import psutil
import redis

from tests.cli.commands import family, gatebell, started
from tests.running import embedded_server

FIRST_DAY_SECONDS, FURTHER_DAY_SECONDS = 30, 10
# Redis keeps two finished days, and the last days have no later ones to trade.
WARM_UP_DAYS, LAST_DAYS = 4, 1


def first_day(scenario, folder):
    began = time.monotonic()
    done = gatebell("run", scenario, "--out", folder / "one")
    assert done.returncode == 0, done.stderr
    return time.monotonic() - began


def usage(run):
    """The CPU seconds and the MB of all of a run's processes."""
    seconds = size = 0
    for process in (psutil.Process(run.pid), *family(run)):
        with suppress(psutil.Error):
            seconds += sum(process.cpu_times()[:2])
            size += process.memory_full_info().uss / 2**20
    return seconds, size


def many_days(scenario, days, folder):
    """Of all days but the first and last: wall and CPU seconds, and MB in Redis and elsewhere."""
    flags = "--days", days, "--out", folder / "many"
    with (
        embedded_server(folder / "redis") as url,
        started("run", scenario, *flags, GATEBELL_REDIS_URL=url) as run,
    ):
        server, before = redis.Redis.from_url(url), None
        settled = (line for line in run.stderr if line.endswith("is settled\n"))
        for day, _ in enumerate(settled, 1):
            if day < days:
                cpu, size = usage(run)
                now = time.monotonic()
                if before:
                    stored = server.info("memory")["used_memory"] / 2**20
                    yield now - before[0], cpu - before[1], stored, size
                before = now, cpu
        assert run.wait() == 0, "the run failed"


def main(days="30", scenario="europe"):
    with TemporaryDirectory() as scratch:
        seconds = first_day(scenario, Path(scratch))
        print(f"one day, launch to exit: {seconds:.1f} s (target {FIRST_DAY_SECONDS})")
        print("day  seconds  CPU seconds  Redis MB  other MB")
        rows = []
        for day, row in enumerate(many_days(scenario, int(days), Path(scratch)), 2):
            print("{:3}  {:7.1f}  {:11.1f}  {:8.1f}  {:8.0f}".format(day, *row), flush=True)
            rows.append(row)
    times = [row[0] for row in rows]
    print(f"a further day: {fmean(times):.1f} s, at most {max(times):.1f}", end=" ")
    print(f"(target {FURTHER_DAY_SECONDS})")
    steady = rows[WARM_UP_DAYS - 1 : -LAST_DAYS]
    third = max(len(steady) // 3, 1)
    for column, name in ((0, "time per day"), (2, "Redis memory")):
        early, late = (fmean(r[column] for r in part) for part in (steady[:third], steady[-third:]))
        print(f"{name}, last third over first: {late / early:.2f} (target: flat)")


if __name__ == "__main__":
    main(*sys.argv[1:])
