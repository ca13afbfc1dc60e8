"""`gatebell serve`: one service in this process."""

from typing import Annotated

import typer

from gatebell_cli.console import JsonFlag

SERVICES = ("intake", "scheduler", "day-ahead", "intraday", "reserve", "matcher", "settlement")
BOTS = "bots"
_CHOICES = ", ".join((*SERVICES, BOTS))


def command(
    service: Annotated[str, typer.Argument(help=f"One of: {_CHOICES}.")],
    as_json: JsonFlag = False,
) -> None:
    """Run one service, set by GATEBELL_* variables."""
    from gatebell.market.errors import InputError, Problem

    if service == BOTS:
        from gatebell_cli.host.guest_bots import play_as_guest

        play_as_guest(as_json)
        return
    if service not in SERVICES:
        message = f"there is no service {service!r}; choose from {_CHOICES}"
        raise InputError(Problem("unknown-service", message))

    from gatebell_cli.host.hosting import host

    host(service, as_json)
