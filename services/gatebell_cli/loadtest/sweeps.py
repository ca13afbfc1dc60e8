"""Finds the runs that differ in one setting, and where along them the platform saturates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from gatebell_cli.loadtest.report import Measured, Sweep

# More workers or sessions must raise throughput by this factor to count as a gain.
LEAST_GAIN = 1.1


def find_sweeps(runs: Sequence[Measured]) -> list[Sweep]:
    return [
        Sweep(
            load=runs[series[0]].load,
            setting=setting,
            values=[runs[at].settings[setting] for at in series],
            runs=series,
            saturates_at=next(
                (run.settings[setting] for run in _saturated(setting, [runs[i] for i in series])),
                None,
            ),
            peak_throughput=max(runs[at].figures.get("throughput", 0) for at in series),
        )
        for setting, series in _series(runs)
    ]


def with_speedups(runs: Sequence[Measured]) -> list[Measured]:
    """In a sweep of workers, each run gets its throughput as a multiple of the first one's."""
    changed = list(runs)
    for setting, (first, *rest) in _series(runs):
        if setting == "workers" and (base := runs[first].figures["throughput"]):
            for at in rest:
                speedup = {"speedup": round(runs[at].figures["throughput"] / base, 2)}
                changed[at] = runs[at].model_copy(update={"figures": runs[at].figures | speedup})
    return changed


def _series(runs: Sequence[Measured]) -> Iterator[tuple[str, list[int]]]:
    alike: dict[tuple[str, str, frozenset[object]], list[int]] = defaultdict(list)
    for at, run in enumerate(runs):
        for setting, value in run.settings.items():
            alike[run.load, setting, frozenset(run.settings.items() - {(setting, value)})].append(
                at
            )
    return ((setting, series) for (_, setting, _), series in alike.items() if len(series) > 1)


def _saturated(setting: str, series: Sequence[Measured]) -> Iterator[Measured]:
    if setting in ("workers", "sessions"):
        for before, run in pairwise(series):
            if run.figures["throughput"] < LEAST_GAIN * before.figures["throughput"]:
                yield run
    else:
        yield from (run for run in series if run.saturated)
