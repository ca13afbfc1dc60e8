"""The report of `gatebell loadtest`."""

from collections.abc import Mapping, Sequence

from gatebell.web.report import Part, Report, badge, lines, listing, notes, number, tile, tiles
from gatebell_cli.loadtest import report as found
from gatebell_cli.loadtest.tables import Table, place_of, remarks_on, tables_of

_PERCENTILES = {"p50_ms": "p50", "p95_ms": "p95", "p99_ms": "p99", "max_ms": "max"}
_MARKS: dict[object, object] = {"ok": badge("ok", "good"), "FAILED": badge("failed", "failed")}


def load_report(test: found.Report) -> Report:
    best: dict[tuple[str, str], float] = {}
    for run in test.runs:
        best[run.load, run.unit] = max(
            best.get((run.load, run.unit), 0), run.figures.get("throughput", 0)
        )
    figures = tiles(
        tile(
            "Result",
            "passed" if test.passed else "failed",
            tone="good" if test.passed else "failed",
        ),
        *(
            tile(load, most, f"{unit}/s", 0 if most >= 100 else 2)
            for (load, unit), most in best.items()
            if most
        ),
        tile("SIGKILLs", len(test.kills)) if test.kills else None,
        tile("Took", test.seconds, "s", 1),
    )
    swept = {index for sweep in test.sweeps for index in sweep.runs}
    single = [run for index, run in enumerate(test.runs) if index not in swept]
    return Report(
        "Load test",
        f"on {place_of(test)} · {test.cores} cores · seed {test.seed}",
        [
            [figures],
            [notes(remarks_on(test))],
            *(_sweep(sweep, [test.runs[index] for index in sweep.runs]) for sweep in test.sweeps),
            [_percentiles(single, "orders"), _percentiles(single, "sessions")],
            *([_table(table)] for table in tables_of(test)),
            [_memory(test.runs), _kills(test.kills)],
        ],
    )


def _sweep(sweep: found.Sweep, runs: Sequence[found.Measured]) -> list[Part | None]:
    labels = [value if isinstance(value, str) else f"{value:,g}" for value in sweep.values]

    def chart(title: str, unit: str, names: Mapping[str, str]) -> Part | None:
        series = {
            name: [run.figures.get(figure) for run in runs]
            for figure, name in names.items()
            if any(figure in run.figures for run in runs)
        }
        shown = lines(f"{title} of {sweep.load}", unit, sweep.setting, labels[: len(runs)], series)
        return shown if series else None

    unit = f"{runs[0].unit}/s" if runs else ""
    return [
        chart("Throughput", unit, {"throughput": "throughput"}),
        chart("Latency", "ms", _PERCENTILES),
        chart(
            "Waiting and solving", "ms, median", {"wait_p50_ms": "wait", "solve_p50_ms": "solve"}
        ),
    ]


def _percentiles(runs: Sequence[found.Measured], unit: str) -> Part | None:
    series = {
        run.load: [run.figures.get(figure) for figure in _PERCENTILES]
        for run in runs
        if run.unit == unit and "p50_ms" in run.figures
    }
    chart = lines(f"Latency of {unit}", "ms", "percentile", [*_PERCENTILES.values()], series)
    return chart if series else None


def _table(table: Table) -> Part | None:
    """Its figures are rounded already, each as far as its size allows."""
    columns = [
        number(name) if any(isinstance(row[at], int | float) for row in table.rows) else name
        for at, name in enumerate(table.columns)
    ]
    rows = [
        [
            f"{cell:,.10g}" if isinstance(cell, int | float) else _MARKS.get(cell, cell)
            for cell in row
        ]
        for row in table.rows
    ]
    return listing(table.title, columns, rows)


def _memory(runs: Sequence[found.Measured]) -> Part | None:
    names = dict.fromkeys(name for run in runs for name in run.memory_mb)
    rows = [(name, max(run.memory_mb.get(name, 0) for run in runs)) for name in names]
    return listing("Peak memory", ["Service", number("MB", 0)], rows, bars=1)


def _kills(kills: Sequence[found.Kill]) -> Part | None:
    columns = [number("At, s", 1), "Victim", "During", "Session", number("Retaken in, s", 1)]
    rows = [(k.at_seconds, k.victim, k.moment, k.session, k.retaken_seconds) for k in kills]
    return listing("Each kill", columns, rows)
