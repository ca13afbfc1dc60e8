"""Reads a scenario folder."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from gatebell.formats.design import design_from, read_design
from gatebell.formats.grid import read_grid
from gatebell.formats.parsing.folder import Folder
from gatebell.formats.reserves import read_reserves
from gatebell.formats.scenario_checks import Tables, check_scenario
from gatebell.formats.series import read_series
from gatebell.market.assets import Asset, AssetOutage, Deal, Series
from gatebell.market.base import Frozen, Name, Price
from gatebell.market.design import Design
from gatebell.market.errors import InputError, Problem
from gatebell.market.metering import MeterReading
from gatebell.market.reserves import Reserves
from gatebell.market.scenario import OwnBot, Scenario
from gatebell.market.setup import MarketSetup
from gatebell.market.timeline import FIRST_DAY, LAST_DAY


class _Settings(Frozen):
    version: Literal[1] = 1
    design: str | dict[str, Any] = "europe"
    first_day: date = Field(ge=FIRST_DAY, le=LAST_DAY)
    days: int | None = Field(default=None, ge=1, le=36_500)
    seed: int = 1
    latitude: float = Field(default=50, ge=-90, le=90)
    fuels: dict[Name, Price] = Field(default={})
    bots: dict[Name, OwnBot] = Field(default={})
    wait_for: tuple[Name, ...] = ()
    bot_timeout_seconds: float = Field(default=60, gt=0, le=86_400)


def read_scenario(path: Path) -> Scenario:
    """Raises an `InputError` that lists every fault found in the folder."""
    folder = Folder(path)
    settings = folder.settings("scenario", _Settings, required=True)
    design = None
    if settings:
        with folder.gather():
            design = _read_design(path, settings.design)
            folder.timezone = design.timezone
    tables = Tables(
        assets=folder.table("assets", Asset, required=True),
        outages=folder.table("asset_outages", AssetOutage),
        deals=folder.table("deals", Deal),
        meters=folder.table("meters", MeterReading),
    )
    series = read_series(folder, tables.assets) if tables.assets else ()
    grid, reserves = read_grid(folder), _read_reserves(folder)
    # Tables are checked against each other only once each can be read.
    if settings and design and not folder.problems:
        with folder.gather():
            market = MarketSetup(
                design=design,
                first_day=settings.first_day,
                days=settings.days or _days_covered(series, settings.first_day, design),
                nodes=tuple(sorted(grid.nodes or {asset.node for asset in tables.assets})),
                grid=grid,
                reserves=reserves,
            )
            scenario = Scenario(
                market=market,
                series=series,
                folder=str(path.resolve()),
                assets=tuple(tables.assets),
                outages=tuple(tables.outages),
                deals=tuple(tables.deals),
                meters=tuple(tables.meters),
                **settings.model_dump(include=set(Scenario.model_fields)),
            )
            folder.problems += check_scenario(scenario, tables, path)
    folder.finish()
    return scenario


def _read_design(path: Path, given: str | dict[str, Any]) -> Design:
    place = f"{path / 'scenario.toml'}, key design"
    if not isinstance(given, str):
        return design_from(given, path, place)
    try:
        return read_design(given, path)
    except InputError as error:
        problems = (replace(problem, place=problem.place or place) for problem in error.problems)
        raise InputError(problems) from None


def _read_reserves(folder: Folder) -> Reserves:
    """The products are the design's; the folder says how much of each is needed, and where."""
    for name in ("products", "sold"):
        if file := folder.find(name):
            message = "a scenario takes its products from its design, and sells them as it plays"
            folder.problems.append(Problem("unsupported", message, str(file)))
    return read_reserves(folder).model_copy(update={"products": ()})


def _days_covered(series: tuple[Series, ...], first_day: date, design: Design) -> int | None:
    """Without `days`, a scenario lasts as long as its series do."""
    if not series:
        return None
    end = min(one.end for one in series).astimezone(design.zone).date()
    return max(1, (end - first_day) // timedelta(days=1))
