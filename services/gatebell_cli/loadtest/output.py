"""Shows a load test's report, and writes it to a folder."""

from pathlib import Path

from gatebell.market.errors import InputError, Problem
from gatebell_cli.console import note, print_json, print_table, say
from gatebell_cli.loadtest.report import Report
from gatebell_cli.loadtest.tables import limit_of, place_of, remarks_on, tables_of
from gatebell_cli.reports.load import load_report
from gatebell_cli.reports.saving import announce, save_report


def prepare_folder(out: Path) -> None:
    """Before the test, so that its findings are not lost for want of a place."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"--out needs a folder: {error.strerror}"
        raise InputError(Problem("not-a-folder", cause, str(out))) from None


def write_report(report: Report, out: Path) -> None:
    (out / "report.json").write_text(report.model_dump_json(indent=2) + "\n", encoding="utf-8")


def show_report(report: Report, out: Path | None, as_json: bool) -> None:
    page = save_report(lambda _: load_report(report), out, "loadtest")
    if as_json:
        print_json(report.model_dump(mode="json") | {"report": page})
    else:
        _print_tables(report)
        announce(page)
    for check in report.checks:
        if not check.passed:
            note(f"error: not true that {check.name}: {check.detail}")
    for threshold in report.thresholds:
        if not threshold.passed:
            found = "was not measured" if threshold.value is None else f"is {threshold.value:,g}"
            note(f"error: {limit_of(threshold)} was not kept: it {found}")


def _print_tables(report: Report) -> None:
    say()
    for table in tables_of(report):
        print_table(*table)
    for line in remarks_on(report):
        say(line)
    say(
        f"{'Passed' if report.passed else 'Failed'} in {report.seconds:g} s, on {place_of(report)}."
    )
