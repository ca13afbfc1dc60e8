"""`gatebell up`: a market that keeps serving."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gatebell_cli.console import JsonFlag, note, print_json, say
from gatebell_cli.launch.stopping import interruptible
from gatebell_cli.run import DayOption, DaysOption, InputArgument, SeedOption

if TYPE_CHECKING:
    from gatebell_cli.launch.launcher import Platform


def command(
    name: InputArgument = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="8000 by default; 0 takes a free one.")
    ] = None,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="X|step",
            help="Market seconds per second, or `step` (the default) to wait for the bots.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the market here. The same DIR resumes it."),
    ] = None,
    days: DaysOption = None,
    day: DayOption = None,
    seed: SeedOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Start every service and keep serving for outside bots."""
    from gatebell.bus.settings import read_settings
    from gatebell.market.auction import Auction
    from gatebell.market.scenario import Scenario
    from gatebell_cli.launch.data_folder import read_manifest
    from gatebell_cli.launch.launcher import Launch, Platform
    from gatebell_cli.launch.sources import market_of, parse_speed, read_source

    pace = None if speed is None else parse_speed(speed, "--speed")
    manifest = read_manifest(data) if data else None
    resuming = manifest and manifest.opened and (name, days, day, seed) == (None,) * 4
    source = None if resuming else read_source(name, days, seed, day)
    launch = Launch(
        market=None if source is None else market_of(source),
        scenario=source if isinstance(source, Scenario) else None,
        auction=source if isinstance(source, Auction) else None,
        speed=pace,
        data=data,
        port=read_settings().port if port is None else port,
    )
    with interruptible(), Platform(launch) as platform:
        try:
            _announce(platform, as_json)
            _keep_watch(platform)
        except KeyboardInterrupt:
            note("Stopping." + (f" Resume with: gatebell up --data {data}" if data else ""))


def _keep_watch(platform: "Platform") -> None:
    from gatebell.bus.connection import UnavailableError
    from gatebell.bus.market import MARKET_LOST, market_mark
    from gatebell.market.errors import GatebellError

    while True:
        platform.check()
        with suppress(UnavailableError):
            if platform.market.id.encode() not in platform.bus.do(market_mark()):
                raise GatebellError(MARKET_LOST, "market-lost")
        time.sleep(0.2)


def _announce(platform: "Platform", as_json: bool) -> None:
    from gatebell.bus import clock

    if as_json:
        print_json({"url": platform.url, "operator_key": platform.operator_key})
        return
    state = platform.bus.do(clock.read())
    now = state.now.astimezone(platform.market.setup.zone)
    pace = f"runs at {state.speed:g}x" if state.speed else "moves when the bots say ready"
    say(
        f"The market is open at {platform.url} (API: {platform.url}/docs)\n"
        f"Operator key: {platform.operator_key}\n"
        f"The clock shows {now:%Y-%m-%d %H:%M %Z} and {pace}.\n"
        f"Logs: {platform.folder.logs}\n\n"
        f"{''.join(_invitations(platform))}"
        "Get a key for another bot:\n"
        f"  curl -H 'Authorization: Bearer {platform.operator_key}' "
        """-H 'Content-Type: application/json' -d '{"id": "me"}' """
        f"{platform.url}/v1/participants\n\n"
        "Ctrl-C stops it."
    )


def _invitations(platform: "Platform") -> Iterator[str]:
    """A key for each bot that the scenario waits for, or else for a guest. Each is shown once."""
    from gatebell.bus import participants
    from gatebell.market.api import NewParticipant

    market = platform.market
    for name in [*filter(market.is_outside, market.setup.wait_for)] or ["guest"]:
        if platform.bus.do(participants.read(name)) is None:
            key = participants.new_key()
            platform.bus.do(participants.register(NewParticipant(id=name), key))
            yield (
                f"To trade as {name!r}, paste this where the bot is to run:\n"
                f"  export GATEBELL_URL={platform.url} GATEBELL_KEY={key}\n\n"
            )
