"""Aumann-Shapley on five buses, and AC networks by size.

    GATEBELL_TEST_DATA=DIR python -m tests.benchmarks.nodal

Each figure comes from a new `gatebell clear`, so it includes loading the solver.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

AC_CASES = {"118_ieee": 2, "300_ieee": None, "1354_pegase": None, "2869_pegase": 60}


def clear(*arguments):
    """The result, and a text with the times of the whole command."""
    command = [Path(sys.executable).with_name("gatebell"), "clear", *arguments, "--json"]
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return result, f"whole command {time.perf_counter() - began:.2f} s, {cpu:.2f} s of CPU"


def show(name, value, target, unit, note=""):
    met = target is None or value <= target
    aim = "" if target is None else f"(target {target:g}{unit}{'' if met else ', MISSED'})"
    print(f"{name:42} {value:9.4g}{unit:2} {aim:26} {note}")
    return met


def main():
    result, whole = clear("five-bus-congested", "--pricing", "aumann-shapley")
    supplied = (s for s in result["services"] if (s["side"], s["service"]) == ("sell", "transfer"))
    apart = 100 * result["integration"]["residual"] / sum(s["amount"] for s in supplied)
    met = [
        show("Aumann-Shapley, five buses: sides apart", apart, 0.01, " %"),
        show("Aumann-Shapley, five buses: solves", result["integration"]["solves"], 300, ""),
        show("Aumann-Shapley, five buses: time", result["seconds"], 2, " s", whole),
    ]
    result, whole = clear("twenty-four-bus")
    show("Aumann-Shapley, 24 buses: time", result["seconds"], None, " s", whole)
    folder = Path(os.environ["GATEBELL_TEST_DATA"], "pglib")
    for name, target in AC_CASES.items():
        result, whole = clear(folder / f"pglib_opf_case{name}.m", "--network", "ac")
        met.append(show(f"AC, {name}", result["seconds"], target, " s", whole))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
