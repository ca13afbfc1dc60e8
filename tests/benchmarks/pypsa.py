"""A day on the 118-bus DC network, beside PyPSA.

    python -m tests.benchmarks.pypsa PYTHON SCRIPT

PYTHON belongs to an environment with PyPSA and PYPOWER. SCRIPT times PyPSA, prints a line
`RESULT direct {'total': seconds, ...} cost` for each run, and leaves its case in case118_24.json.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from gatebell.auctioneer import decide
from gatebell.market.auction import Auction

RUNS = 5


def auction_of(case):
    periods = len(next(iter(case["loads"].values())))
    offers = [
        {
            "id": f"G{number}",
            "node": offer["bus"],
            "side": "sell",
            "steps": [
                {"period": t + 1, "mw": offer["mw"], "price": offer["price"]}
                for t in range(periods)
            ],
        }
        for number, offer in enumerate(case["offers"])
    ]
    loads = [
        {
            "id": f"L{bus}",
            "node": bus,
            "side": "buy",
            "kind": "load",
            "steps": [{"period": t + 1, "mw": mw, "price": None} for t, mw in enumerate(series)],
        }
        for bus, series in case["loads"].items()
    ]
    lines = [
        {"from": line["from"], "to": line["to"], "x": line["x"], "max_mw": line["mw"]}
        for line in case["lines"]
    ]
    given = {"periods": periods, "rules": {"network": "dc"}, "grid": {"lines": lines}}
    return Auction.model_validate(given | {"orders": offers + loads})


def run_peer(python, script):
    with tempfile.TemporaryDirectory() as scratch:
        command = [str(Path(python).absolute()), str(Path(script).absolute())]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True)
        case = json.loads(Path(scratch, "case118_24.json").read_text())
    runs = re.findall(r"RESULT \w+ .*'total': ([\d.]+).*\} ([\d.]+)", done.stdout)
    return case, min(float(seconds) for seconds, _ in runs), float(runs[0][1])


def main():
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    case, peer_seconds, peer_cost = run_peer(*sys.argv[1:])
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        result = decide(auction_of(case))
        times.append(time.perf_counter() - began)
    ratio = peer_seconds / min(times)
    print("Best run of each, from plain lists to prices; Gatebell's includes checks and audit.")
    print(f"PyPSA     {peer_seconds:6.3f} s   cost {peer_cost:,.2f}")
    print(f"Gatebell  {min(times):6.3f} s   cost {result.cost:,.2f}")
    print(f"speed     {ratio:6.1f} times PyPSA's (target: 5 or more, at the same cost)")
    sys.exit(ratio < 5 or abs(result.cost - peer_cost) > 0.01)


if __name__ == "__main__":
    main()
