"""Clears real and generated exchange auctions, audit included."""

import os
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import gatebell
from gatebell.generator import generate_auction

REAL = (("italy", "0.3 s"), ("minimum-profit", "5 s"), ("omie", "none"))


def peak_mb():
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def measure(make, *arguments, repeats=3, **options):
    """The median seconds, the peak memory of the whole process and a description."""
    seconds = []
    for _ in range(repeats):
        result = gatebell.clear(make(*arguments, **options))
        seconds.append(result.seconds)
        said = f"{result.status}, welfare {result.welfare:,.2f}"
        said += f", gap {result.gap:.1e}" if result.gap else ""
        del result
    return statistics.median(seconds), peak_mb(), said


def show(name, target, make, *arguments, **options):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        seconds, peak, said = process.submit(measure, make, *arguments, **options).result()
    print(f"{name:36} {seconds:7.3f} s {peak:5.0f} MB  {said} (target: {target})", flush=True)
    return seconds, peak


def read(folder):
    return gatebell.read_auction(folder)


def main():
    if data := os.environ.get("GATEBELL_TEST_DATA"):
        for name, target in REAL:
            for folder in sorted(Path(data, name).glob("*[0-9]/")):
                show(f"{name}/{folder.name}", target, read, folder, repeats=1)
    small = show("40 zones, 50,000 steps", "none", generate_auction, 50_000, zones=40)
    large = show("40 zones, 500,000 steps", "none", generate_auction, 500_000, zones=40)
    time, memory = (more / less for more, less in zip(large, small, strict=True))
    print(f"ten times the steps: {time:.1f} times the time, {memory:.1f} the memory (target: 12)")
    options = {"zones": 40, "blocks": 2000, "repeats": 1}
    show("the same with 2,000 blocks", "1e-4, 120 s, 4 GB", generate_auction, 500_000, **options)


if __name__ == "__main__":
    main()
