"""The user's limits on figures, which set the exit status."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from gatebell.market.errors import InputError
from gatebell_cli.loadtest.plan import DEFAULTS, WORKER_LOADS, Plan, refusal
from gatebell_cli.loadtest.report import Kill, Measured, Threshold

FAULTS = "faults"
_SESSION_LOADS = (*WORKER_LOADS, "gates")
# Each figure, and the loads that have it.
_FIGURES: dict[str, Iterable[str]] = {
    "throughput": [load for load in DEFAULTS if load != "gates"],
    **dict.fromkeys(("p50_ms", "p95_ms", "p99_ms", "max_ms"), DEFAULTS),
    **dict.fromkeys(("orders", "errors", "peak_memory_mb"), DEFAULTS),
    **dict.fromkeys(("wait_p50_ms", "wait_p99_ms", "solve_p50_ms", "solve_p99_ms"), _SESSION_LOADS),
    "missed_deadlines": (*_SESSION_LOADS, "rush"),
    "gate_p99_ms": ("gates", "rush"),
    "missed_gate": ("rush",),
    "traded": ("matcher",),
    "speedup": WORKER_LOADS,
    "retaken_seconds": (FAULTS,),
}


class Bound(NamedTuple):
    load: str
    figure: str
    side: Literal["max", "min"]
    limit: float


def read_bounds(plan: Plan, most: Iterable[str], least: Iterable[str]) -> list[Bound]:
    """A limit that names no load holds for every load that has the figure."""
    loads = plan.loads or (FAULTS,)
    bounds = [bound for text in most for bound in _bounds(text, "max", loads)]
    bounds += [bound for text in least for bound in _bounds(text, "min", loads)]
    counts = {run.settings.get("workers") for run in plan.runs()} - {None}
    if len(counts) < 2 and any(bound.figure == "speedup" for bound in bounds):
        raise InputError(refusal("speedup", "needs a list of --workers, such as 1,2"))
    return bounds


def _bounds(text: str, side: Literal["max", "min"], loads: Sequence[str]) -> list[Bound]:
    name, _, number = text.partition("=")
    named, _, figure = name.strip().rpartition(".")
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    chosen = [load for load in loads if named in ("", load) and load in _FIGURES.get(figure, ())]
    if not math.isfinite(limit):
        cause = "write a figure and a number, such as p99_ms=50 or batch.throughput=15000"
    elif figure not in _FIGURES:
        cause = f"there is no figure {figure!r}; choose from {', '.join(_FIGURES)}"
    elif named and named not in loads:
        cause = f"{named!r} is not in this test, which has {', '.join(loads)}"
    elif not chosen:
        cause = f"{figure} is measured only by {', '.join(_FIGURES[figure])}"
    else:
        return [Bound(load, figure, side, limit) for load in chosen]
    raise InputError(refusal(f"--{side} {text}", cause))


def judge(
    bounds: Iterable[Bound], runs: Sequence[Measured], kills: Sequence[Kill]
) -> Iterator[Threshold]:
    """Every run must keep a limit. A figure that no run measured fails, lest CI pass on nothing."""
    for load, figure, side, limit in bounds:
        found: list[float | None] = [run.figures.get(figure) for run in runs if run.load == load]
        found += [kill.retaken_seconds for kill in kills]
        values = [value for value in found if value is not None]
        worst = max(values, default=None) if side == "max" else min(values, default=None)
        passed = worst is not None and (worst <= limit if side == "max" else worst >= limit)
        yield Threshold(
            load=load, figure=figure, bound=side, limit=limit, value=worst, passed=passed
        )
