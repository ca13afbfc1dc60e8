"""The aggregator's day, and a day of RTS-GMLC with commitment, reserves and the DC network.

    GATEBELL_TEST_DATA=DIR python -m tests.benchmarks.reserves

Each figure comes from a new `gatebell clear`, and covers clearing and audit.
"""

import os
import sys
from pathlib import Path

from tests.benchmarks.nodal import clear, show


def main():
    result, whole = clear("aggregator")
    met = [show("Aggregator, 33 buses, 24 hours, AC", result["seconds"], 45, " s", whole)]
    result, whole = clear(Path(os.environ["GATEBELL_TEST_DATA"], "rts-gmlc"))
    met.append(show("RTS-GMLC, one day: time", result["seconds"], 120, " s", whole))
    met.append(show("RTS-GMLC, one day: gap", 100 * (result["gap"] or 0), 1, " %"))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
