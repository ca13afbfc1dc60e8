"""A market, who takes part in it, and the weather they face."""

import random
from datetime import date, datetime
from typing import Literal, Self

from pydantic import Field, JsonValue, model_validator

from gatebell.market.assets import Asset, AssetOutage, Deal, Series
from gatebell.market.base import Frozen, Name, Price
from gatebell.market.checks.setup import check_setup
from gatebell.market.errors import InputError, Problem
from gatebell.market.metering import MeterReading
from gatebell.market.moments import on_the_clock
from gatebell.market.setup import MarketSetup

PLAYER = "scenario"
MAX_ASSETS = 2000


class OwnBot(Frozen):
    """A user's bot, which the scenario starts: a `Bot` class, or a command in any language."""

    class_path: str | None = Field(
        default=None,
        alias="class",
        pattern=r"^.+:[A-Za-z_]\w*$",
        description="`file.py:Class` in the scenario's folder, or `package.module:Class`.",
    )
    command: tuple[str, ...] = ()
    credit_limit: float | None = Field(default=None, ge=0, le=1e12)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.class_path is None) == (not self.command):
            raise ValueError("give either a class or a command")
        return self


class Scenario(Frozen):
    """Built-in bots trade every asset whose owner is in neither `bots` nor `wait_for`.

    `folder` is where the user's bots are started.
    """

    version: Literal[1] = 1
    market: MarketSetup
    seed: int = 1
    latitude: float = 50
    assets: tuple[Asset, ...] = Field(max_length=MAX_ASSETS)
    fuels: dict[Name, Price] = Field(default={})
    series: tuple[Series, ...] = ()
    outages: tuple[AssetOutage, ...] = ()
    deals: tuple[Deal, ...] = ()
    meters: tuple[MeterReading, ...] = ()
    bots: dict[Name, OwnBot] = Field(default={})
    wait_for: tuple[Name, ...] = ()
    bot_timeout_seconds: float = 60
    folder: str = "."

    @property
    def setup(self) -> MarketSetup:
        """The market, with the turns that make a seed fix the whole run."""
        own = sorted(self.bots)
        random.Random(self.seed).shuffle(own)
        turns = (PLAYER, *own, *self.wait_for)
        return _changed(self.market, turn_order=turns, wait_for=turns)

    @property
    def built_in(self) -> tuple[Asset, ...]:
        """The assets that built-in bots trade."""
        outside = {*self.bots, *self.wait_for}
        return tuple(asset for asset in self.assets if asset.participant not in outside)

    @property
    def delivery(self) -> tuple[datetime, datetime]:
        """When the first day begins and the last one ends."""
        market = self.market
        return (
            on_the_clock(market.first_day, 0, market.zone),
            on_the_clock(market.last_day, 24 * 60, market.zone),
        )

    def replace(
        self,
        days: int | None = None,
        seed: int | None = None,
        first_day: date | None = None,
        rules: dict[str, JsonValue] | None = None,
    ) -> Self:
        """The scenario with other days, another seed, or other rules in its energy auctions."""
        market = _changed(
            self.market,
            design=self.market.design.with_rules(**rules) if rules else self.market.design,
            days=days or self.market.days,
            first_day=first_day or self.market.first_day,
        )
        seed = self.seed if seed is None else seed
        changed = self.model_copy(update={"market": market, "seed": seed})
        if problems := changed.uncovered() + (check_setup(market) if rules else []):
            raise InputError(problems)
        return changed

    def uncovered(self) -> list[Problem]:
        """A problem for each series that does not last as long as the days to be played."""
        start, end = self.delivery

        def stretch(*times: datetime) -> str:
            return " to ".join(f"{t.astimezone(self.market.zone):%Y-%m-%d %H:%M}" for t in times)

        return [
            Problem(
                "short-series",
                f"runs from {stretch(series.times[0], series.end)}, but the days to play run "
                f"from {stretch(start, end)}; add rows, or change first_day or days",
                series.place,
            )
            for series in self.series
            if series.times[0] > start or series.end < end
        ]


def _changed(setup: MarketSetup, **changes: object) -> MarketSetup:
    """Unlike `model_copy`, this validates, and drops the sessions laid out so far."""
    kept = {name: getattr(setup, name) for name in MarketSetup.model_fields}
    return MarketSetup.model_validate(kept | changes)
