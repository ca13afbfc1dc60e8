"""Gatebell beside ASSUME, on the same books in one run.

SCRIPT times ASSUME under its own PYTHON, and offers `make_book`, which gives plain data.
"""

import argparse
import json
import runpy
import statistics
import subprocess
import tempfile

import gatebell
from gatebell.market.auction import Auction
from gatebell.market.grid import Grid, Link
from gatebell.market.orders import Order, Step

PERIODS, PER_PERIOD, BLOCKS, REPEATS = 96, 500, 200, 5
# ASSUME crashes on seed 2 with one zone. This is the best valid selection recorded for it.
RECORDED = {(1, 2): 33_181_033.39}


def as_auction(curves, blocks, links):
    def order(given, profile, **terms):
        steps = [Step(period=t + 1, mw=mw, price=given["price"]) for t, mw in profile]
        return Order(id=given["id"], side=given["side"], node=given["zone"], steps=steps, **terms)

    orders = [order(curve, [(curve["period"], curve["mw"])]) for curve in curves]
    orders += [order(b, b["profile"], kind="block", parent=b["parent"]) for b in blocks]
    links = [
        Link(**{"from": link["from"], "to": link["to"], "max_mw": link["mw"]}) for link in links
    ]
    return Auction(orders=orders, periods=PERIODS, grid=Grid(links=links))


def time_peer(options, blocks, zones, seed):
    mechanism, repeats = ("complex_clearing", 1) if blocks else ("pay_as_clear", REPEATS)
    arguments = [PERIODS, PER_PERIOD, blocks, mechanism, zones, seed, repeats]
    with tempfile.TemporaryDirectory() as scratch:
        command = [options.python, options.script, *map(str, arguments)]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("script")
    options = parser.parse_args()
    make_book = runpy.run_path(options.script)["make_book"]
    cases = [(0, 1, 1)] + [(BLOCKS, zones, seed) for zones in (1, 3) for seed in (1, 2, 3)]
    for blocks, zones, seed in cases:
        book = make_book(PERIODS, PER_PERIOD, blocks, zones, seed)
        results = [gatebell.clear(as_auction(*book)) for _ in range(REPEATS)]
        seconds = statistics.median(result.seconds for result in results)
        line = f"{blocks} blocks, {zones} zones, seed {seed}: {seconds:.3f} s, "
        line += f"{results[0].status}, welfare {results[0].welfare:,.2f}; ASSUME "
        if peer := time_peer(options, blocks, zones, seed):
            theirs = statistics.median(peer["seconds"])
            line += f"{theirs:.3f} s, {peer['welfare']:,.2f}: {theirs / seconds:.1f} times "
            line += f"(target {20 if blocks else 1})"
        else:
            recorded = RECORDED.get((zones, seed))
            line += f"crashed; recorded {recorded:,.2f}" if recorded else "crashed"
        print(line, flush=True)


if __name__ == "__main__":
    main()
