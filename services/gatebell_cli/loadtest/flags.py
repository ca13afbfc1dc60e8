"""The command line of `gatebell loadtest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gatebell_cli.console import JsonFlag
from gatebell_cli.launch.stopping import interruptible


def _list(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"{metavar},..", help=text)


def _bound(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="[LOAD.]FIGURE=X", help=f"{text}; repeatable.")


def command(
    loads: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LOAD]...",
            help="single, batch, rush, matcher, day-ahead, intraday, reserve, settlement or gates."
            " All of them if left out.",
        ),
    ] = None,
    rate: Annotated[str | None, _list("N", "Orders sent per second.")] = None,
    batch: Annotated[str | None, _list("N", "Orders in a request.")] = None,
    seconds: Annotated[str | None, _list("S", "How long orders are sent for.")] = None,
    connections: Annotated[str | None, _list("N", "Requests that may be under way.")] = None,
    steps: Annotated[str | None, _list("N", "The size of each book, in price steps.")] = None,
    mix: Annotated[str | None, _list("MIX", "curves, blocks, complex or mixed.")] = None,
    sessions: Annotated[str | None, _list("N", "Sessions that close at once.")] = None,
    workers: Annotated[str | None, _list("N", "Workers of the loaded kind.")] = None,
    rounds: Annotated[str | None, _list("N", "Gates to go through in each run.")] = None,
    deadline: Annotated[
        str | None, _list("S", "Seconds allowed for a result; the design's if left out.")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Double the rate, or the workers, until it saturates.")
    ] = False,
    most: Annotated[list[str] | None, _bound("--max", "Exit with 1 if a figure is above X")] = None,
    least: Annotated[
        list[str] | None, _bound("--min", "Exit with 1 if a figure is below X")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Load this running platform. Its orders are real ones.")
    ] = None,
    key: Annotated[
        str | None, typer.Option(help="Its operator's key; GATEBELL_OPERATOR_KEY if left out.")
    ] = None,
    advance: Annotated[
        bool, typer.Option("--advance", help="Move its clock on, even if that is not stepped.")
    ] = False,
    faults: Annotated[
        bool, typer.Option("--faults", help="Kill services in a market day; check the promises.")
    ] = False,
    kills: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="With --faults; 15 fill one day.")
    ] = None,
    no_fsync: Annotated[
        bool, typer.Option("--no-fsync", help="Acknowledge orders before they reach the disk.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the orders and the kills.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the report and the logs.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Load intake and the workers, and report. A list such as --rate 500,1000 is a sweep."""
    from gatebell_cli.loadtest.output import prepare_folder, show_report, write_report
    from gatebell_cli.loadtest.plan import Plan, read_settings
    from gatebell_cli.loadtest.running import carry_out
    from gatebell_cli.loadtest.thresholds import read_bounds

    given = read_settings(
        rate=rate,
        batch=batch,
        seconds=seconds,
        connections=connections,
        steps=steps,
        mix=mix,
        sessions=sessions,
        workers=workers,
        rounds=rounds,
        deadline=deadline,
    )
    plan = Plan(
        named=tuple(dict.fromkeys(loads or ())),
        given=given,
        sweep=sweep,
        url=url,
        key=key,
        advance=advance,
        faults=faults,
        kills=kills,
        fsync=not no_fsync,
        seed=seed,
        out=out,
    )
    bounds = read_bounds(plan, most or (), least or ())
    if out:
        prepare_folder(out)
    with interruptible():
        report = carry_out(plan, bounds)
    show_report(report, out, as_json)
    if out:
        write_report(report, out)
    if not report.passed:
        raise typer.Exit(1)
