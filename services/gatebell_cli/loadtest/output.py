"""Shows a load test's report, and writes it to a folder."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from gatebell.market.errors import InputError, Problem
from gatebell_cli.console import note, print_json, print_table, say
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


def prepare_folder(out: Path) -> None:
    """Before the test, so that its findings are not lost for want of a place."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"--out needs a folder: {error.strerror}"
        raise InputError(Problem("not-a-folder", cause, str(out))) from None


def write_report(report: Report, out: Path) -> None:
    (out / "report.json").write_text(report.model_dump_json(indent=2) + "\n", encoding="utf-8")
    note(f"The report is in {out}")


def show_report(report: Report, as_json: bool) -> None:
    if as_json:
        print_json(report)
    else:
        _print_tables(report)
    for check in report.checks:
        if not check.passed:
            note(f"error: not true that {check.name}: {check.detail}")
    for threshold in report.thresholds:
        if not threshold.passed:
            found = "was not measured" if threshold.value is None else f"is {threshold.value:,g}"
            note(f"error: {_limit(threshold)} was not kept: it {found}")


def _print_tables(report: Report) -> None:
    say()
    orders = [run for run in report.runs if run.unit == "orders"]
    sessions = [run for run in report.runs if run.unit == "sessions"]
    _print_runs("Orders: from a request's due time to its answer", orders, _OF_ORDERS)
    _print_runs("Sessions: from the gate to the result", sessions, _OF_SESSIONS)
    _print_runs("Sessions: queue wait against solve time", sessions, _OF_TIME_SPENT)
    if report.kills:
        _print_kills(report.kills)
    checks = [("ok" if c.passed else "FAILED", c.name, c.detail) for c in report.checks]
    print_table("Checks", ("", "promise", "checked on"), checks)
    if report.thresholds:
        limits = [("ok" if t.passed else "FAILED", _limit(t), t.value) for t in report.thresholds]
        print_table("Thresholds", ("", "limit", "measured"), limits)
    for line in (*map(_verdict, report.sweeps), *report.notes):
        say(line)
    fsync = {True: " with fsync", False: " without fsync", None: ""}[report.fsync]
    place = "the embedded platform" if report.target == "embedded" else report.target
    say(f"{'Passed' if report.passed else 'Failed'} in {report.seconds:g} s, on {place}{fsync}.")


def _print_runs(title: str, runs: Sequence[Measured], headings: Mapping[str, str]) -> None:
    if not runs:
        return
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
    print_table(title, ("load", *settings, *(headings[name] for name in figures)), rows)


def _rounded(run: Measured, figure: str) -> float | None:
    value = run.figures.get(figure)
    return value if value is None or value < 100 else round(value)


def _print_kills(kills: Sequence[Kill]) -> None:
    rows = []
    for victim in sorted({kill.victim for kill in kills}):
        own = [kill for kill in kills if kill.victim == victim]
        retaken = [kill.retaken_seconds for kill in own if kill.retaken_seconds is not None]
        moments = ", ".join(sorted({kill.moment for kill in own}))
        rows.append((victim, len(own), moments, max(retaken, default=None)))
    print_table("SIGKILLs", ("victim", "kills", "during", "session retaken within, s"), rows)


def _limit(threshold: Threshold) -> str:
    sign = "<=" if threshold.bound == "max" else ">="
    return f"{threshold.load}.{threshold.figure} {sign} {threshold.limit:,g}"


def _verdict(sweep: Sweep) -> str:
    peak = f"; the best throughput was {sweep.peak_throughput:,g}/s" * bool(sweep.peak_throughput)
    values = ", ".join(map(str, sweep.values))
    found = "not saturated" if sweep.saturates_at is None else f"saturates at {sweep.saturates_at}"
    return f"{sweep.load}, --{sweep.setting} {values}: {found}{peak}."
