"""`gatebell run`: market days played through the real services."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gatebell_cli.console import JsonFlag, print_json
from gatebell_cli.launch.stopping import interruptible
from gatebell_cli.options import Formats, check_output

InputArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[INPUT]",
        help="A scenario, an auction, or an example's name. The default scenario if left out.",
    ),
]
DaysOption = Annotated[int | None, typer.Option(min=1, max=36_500, help="Delivery days to play.")]
DayOption = Annotated[str | None, typer.Option(metavar="DATE", help="The first delivery day.")]
SeedOption = Annotated[int | None, typer.Option(help="Fixes the weather and the bots' choices.")]


def command(
    name: InputArgument = None,
    days: DaysOption = None,
    day: DayOption = None,
    seed: SeedOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")] = Path(
        "gatebell-results"
    ),
    formats: Formats = None,
    as_json: JsonFlag = False,
) -> None:
    """Start every service, play the market days, write the results and stop."""
    began = time.monotonic()
    from gatebell import examples
    from gatebell.formats.inputs import locate
    from gatebell.market.errors import GatebellError
    from gatebell_cli.launch.sources import read_source
    from gatebell_cli.reports.days import days_report
    from gatebell_cli.reports.saving import announce, save_report
    from gatebell_cli.runs.playing import play
    from gatebell_cli.runs.summary import as_document, print_report

    path = locate(examples.DEFAULT if name is None else name)
    wanted = check_output(out, formats, path)
    source = read_source(name, days, seed, day)
    with interruptible():
        played = play(source, out, wanted)
    seconds = time.monotonic() - began
    report = save_report(partial(days_report, played, seconds), out, "run", path)
    if as_json:
        print_json(as_document(played, seconds) | {"report": report})
    else:
        print_report(played, seconds)
        announce(report)
    if failed := [session for session in played.sessions if session.state.status == "failed"]:
        if as_json:
            raise typer.Exit(1)
        raise GatebellError(f"{len(failed)} of {len(played.sessions)} sessions failed")
