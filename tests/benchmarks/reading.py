"""Reads a million-row orders table in each of its usual forms."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

ROWS = 1_000_000
TARGET_SECONDS, TARGET_MB = 5, 1000

# A process of its own, so that the peak memory is the reader's.
_READ = """
import json, resource, sys, time
wall, cpu = time.perf_counter(), time.process_time()
import gatebell
steps = len(gatebell.read_auction(sys.argv[1]).orders.steps)
unit = 1e6 if sys.platform == "darwin" else 1e3
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(json.dumps([steps, time.perf_counter() - wall, time.process_time() - cpu, peak]))
"""


def orders(steps_per_order):
    random = np.random.default_rng(1)
    order = pl.Series(np.arange(ROWS) // steps_per_order)
    return pl.DataFrame(
        {
            "id": "order-" + order.cast(pl.String),
            "participant": "trader-" + (order % 500).cast(pl.String),
            "node": "zone-" + (order % 40).cast(pl.String),
            "period": random.integers(1, 97, ROWS),
            "side": np.where(order.to_numpy() % 3, "sell", "buy"),
            "mw": random.integers(1, 5000, ROWS) / 10,
            "price": random.integers(-5000, 40_000, ROWS) / 100,
        }
    )


def write_forms(folder):
    orders(1).write_csv(Path(folder) / "an order a row.csv")
    orders(20).sample(fraction=1, shuffle=True, seed=1).write_csv(Path(folder) / "shuffled.csv")
    text = orders(20).write_csv(separator=";").replace(".", ",").replace("\n", "\r\n")
    (Path(folder) / "UTF-16, decimal commas.csv").write_text(text, encoding="utf-16")


def main():
    with tempfile.TemporaryDirectory() as folder:
        # A child starts from its parent's peak memory, so the parent must stay small.
        write = f"from {__spec__.name} import write_forms; write_forms({folder!r})"
        subprocess.run([sys.executable, "-c", write], check=True)
        for file in sorted(Path(folder).iterdir()):
            output = subprocess.check_output([sys.executable, "-c", _READ, file])
            steps, wall, cpu, peak = json.loads(output)
            print(
                f"{file.stem:24} {steps:,} rows: {wall:.1f} s wall, {cpu:.1f} s CPU "
                f"(target {TARGET_SECONDS} s); {peak:.0f} MB (target {TARGET_MB} MB)"
            )


if __name__ == "__main__":
    main()
