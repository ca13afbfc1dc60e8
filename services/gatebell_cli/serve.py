"""`gatebell serve`: one service in this process."""

from typing import Annotated

import typer

from gatebell_cli.console import JsonFlag

SERVICES = ("intake", "scheduler", "day-ahead", "intraday", "reserve", "matcher", "settlement")


def command(
    service: Annotated[str, typer.Argument(help=f"One of: {', '.join(SERVICES)}.")],
    as_json: JsonFlag = False,
) -> None:
    """Run one service, set by GATEBELL_* variables."""
    from gatebell.market.errors import InputError, Problem

    if service not in SERVICES:
        message = f"there is no service {service!r}; choose from {', '.join(SERVICES)}"
        raise InputError(Problem("unknown-service", message))

    from gatebell_cli.hosting import host

    host(service, as_json)
