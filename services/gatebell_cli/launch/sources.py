"""From what a user names as INPUT to the market that plays it."""

import math
from datetime import date

from gatebell import examples
from gatebell.bus.market import Market
from gatebell.bus.settings import Settings
from gatebell.market.api import MAX_SPEED, Speed
from gatebell.market.auction import Auction
from gatebell.market.errors import InputError, Problem
from gatebell.market.scenario import PLAYER, Scenario
from gatebell.market.setup import MarketSetup

Source = Auction | Scenario


def read_source(
    name: str | None, days: int | None = None, seed: int | None = None, day: str | None = None
) -> Source:
    """An auction has no days or seed to change, so those flags are refused for one."""
    from gatebell.formats.inputs import is_scenario, locate, read_auction

    path = locate(examples.DEFAULT if name is None else name)
    if is_scenario(path):
        from gatebell.formats.scenario import read_scenario

        return read_scenario(path).replace(days=days, seed=seed, first_day=_first_day(day))
    flags = {"--days": None if days == 1 else days, "--seed": seed, "--day": day}
    if unused := [flag for flag, value in flags.items() if value is not None]:
        message = f"applies to a scenario, and {name} is a single auction"
        raise InputError(Problem("bad-option", message, flag) for flag in unused)
    return read_auction(path)


def market_of(source: Source) -> Market:
    if isinstance(source, Auction):
        return Market(setup=MarketSetup.of_auction(source))
    return Market(
        setup=source.setup,
        player=PLAYER,
        own_bots=tuple(source.bots),
        bot_timeout_seconds=source.bot_timeout_seconds,
    )


def market_to_serve(settings: Settings) -> tuple[Market, Speed]:
    """What a scheduler opens by itself: the input's market, with no bot or order in it."""
    source = read_source(settings.input)
    setup = source.market if isinstance(source, Scenario) else MarketSetup.of_auction(source)
    return Market(setup=setup), parse_speed(settings.speed, "GATEBELL_SPEED")


def parse_speed(text: str, place: str) -> Speed:
    word = text.strip().lower()
    if word == "step":
        return "step"
    try:
        speed = float(word.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not 0 < speed <= MAX_SPEED:
        message = f"{text!r} is neither `step` nor a number above 0 and up to {MAX_SPEED:,.0f}"
        raise InputError(Problem("bad-speed", message, place))
    return speed


def _first_day(text: str | None) -> date | None:
    from gatebell.formats.parsing.times import parse_day

    try:
        return None if text is None else parse_day(text)
    except ValueError as error:
        raise InputError(Problem("bad-day", f"{text!r}: {error}", "--day")) from None
