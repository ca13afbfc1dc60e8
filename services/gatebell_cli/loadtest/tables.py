"""A load test's findings as tables and sentences, for the terminal and the HTML report alike."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gatebell_cli.loadtest.report import Kill, Measured, Report, Sweep, Threshold

_LATENCY = {"p50_ms": "p50 ms", "p95_ms": "p95 ms", "p99_ms": "p99 ms"}
_OF_ORDERS = {
    "throughput": "orders/s",
    **_LATENCY,
    "errors": "errors",
    "missed_gate": "missed gate",
    "peak_memory_mb": "peak MB",
}
_OF_SESSIONS = {
    "throughput": "sessions/s",
    "speedup": "speedup",
    **_LATENCY,
    "missed_deadlines": "missed",
    "peak_memory_mb": "peak MB",
}
_OF_TIME_SPENT = {
    "gate_p99_ms": "gate p99 ms",
    "wait_p50_ms": "wait p50 ms",
    "wait_p99_ms": "wait p99 ms",
    "solve_p50_ms": "solve p50 ms",
    "solve_p99_ms": "solve p99 ms",
}
_ALWAYS_SHOWN = ("rate", "batch", "steps", "mix", "sessions", "workers")


class Table(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


def tables_of(report: Report) -> list[Table]:
    orders = [run for run in report.runs if run.unit == "orders"]
    sessions = [run for run in report.runs if run.unit == "sessions"]
    checks = [("ok" if c.passed else "FAILED", c.name, c.detail) for c in report.checks]
    limits = [("ok" if t.passed else "FAILED", limit_of(t), t.value) for t in report.thresholds]
    tables = [
        _runs("Orders: from a request's due time to its answer", orders, _OF_ORDERS),
        _runs("Sessions: from the gate to the result", sessions, _OF_SESSIONS),
        _runs("Sessions: queue wait against solve time", sessions, _OF_TIME_SPENT),
        _kills(report.kills),
        Table("Checks", ("", "promise", "checked on"), checks),
        Table("Thresholds", ("", "limit", "measured"), limits),
    ]
    return [table for table in tables if table.rows]


def remarks_on(report: Report) -> list[str]:
    return [*map(_verdict, report.sweeps), *report.notes]


def place_of(report: Report) -> str:
    fsync = {True: " with fsync", False: " without fsync", None: ""}[report.fsync]
    return ("the embedded platform" if report.target == "embedded" else report.target) + fsync


def _runs(title: str, runs: Sequence[Measured], headings: Mapping[str, str]) -> Table:
    values = defaultdict(set)
    for run in runs:
        for name, value in run.settings.items():
            values[run.load, name].add(value)
    swept = {name for (_, name), seen in values.items() if len(seen) > 1}
    settings = list(dict.fromkeys(n for _, n in values if n in swept or n in _ALWAYS_SHOWN))
    if headings is _OF_TIME_SPENT:
        settings = [name for name in settings if name in swept]
    figures = [name for name in headings if any(name in run.figures for run in runs)]
    rows = (
        (run.load, *map(run.settings.get, settings), *(_rounded(run, name) for name in figures))
        for run in runs
    )
    return Table(title, ("load", *settings, *(headings[name] for name in figures)), list(rows))


def _rounded(run: Measured, figure: str) -> float | None:
    value = run.figures.get(figure)
    return value if value is None or value < 100 else round(value)


def _kills(kills: Sequence[Kill]) -> Table:
    rows = []
    for victim in sorted({kill.victim for kill in kills}):
        own = [kill for kill in kills if kill.victim == victim]
        retaken = [kill.retaken_seconds for kill in own if kill.retaken_seconds is not None]
        moments = ", ".join(sorted({kill.moment for kill in own}))
        rows.append((victim, len(own), moments, max(retaken, default=None)))
    return Table("SIGKILLs", ("victim", "kills", "during", "session retaken within, s"), rows)


def limit_of(threshold: Threshold) -> str:
    sign = "<=" if threshold.bound == "max" else ">="
    return f"{threshold.load}.{threshold.figure} {sign} {threshold.limit:,g}"


def _verdict(sweep: Sweep) -> str:
    peak = f"; the best throughput was {sweep.peak_throughput:,g}/s" * bool(sweep.peak_throughput)
    values = ", ".join(map(str, sweep.values))
    found = "not saturated" if sweep.saturates_at is None else f"saturates at {sweep.saturates_at}"
    return f"{sweep.load}, --{sweep.setting} {values}: {found}{peak}."
