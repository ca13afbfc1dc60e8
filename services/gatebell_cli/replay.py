"""`gatebell replay`: clears a run's stored books again."""

from pathlib import Path
from typing import Annotated

import typer

from gatebell_cli.console import JsonFlag, print_json, say


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out of `run`, or the --data of `up`.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Clear every stored book of a run again and compare the results."""
    from gatebell_cli.launch.stopping import interruptible
    from gatebell_cli.runs.replaying import replay_session
    from gatebell_cli.runs.stored_books import stored_books

    with interruptible():
        replayed = [replay_session(*stored) for stored in stored_books(folder)]
    differing = [each.id for each in replayed if each.differences and not each.cut_short]
    cut_short = [each.id for each in replayed if each.cut_short]
    matched = sum(not each.differences for each in replayed)
    if as_json:
        print_json(
            {
                "passed": not differing,
                "matched": matched,
                "differing": differing,
                "cut_short": cut_short,
                "sessions": replayed,
            }
        )
    else:
        for each in replayed:
            if each.cut_short:
                say(f"{each.id} was cut short by its time limit, so its result may vary")
            if each.differences:
                say(f"{each.id} differs: {'; '.join(each.differences)}")
        say(f"{matched:,} of {len(replayed):,} results are reproduced.")
    if differing:
        raise typer.Exit(1)
