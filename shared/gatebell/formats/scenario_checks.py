"""Checks a scenario's tables against each other and against its design."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gatebell.formats.parsing.problems import unknown
from gatebell.formats.parsing.tables import Rows
from gatebell.market.assets import CARBON, Asset, AssetOutage, Deal
from gatebell.market.checks.setup import check_setup
from gatebell.market.errors import Problem
from gatebell.market.metering import MeterReading
from gatebell.market.money import OPERATOR
from gatebell.market.scenario import PLAYER, Scenario


class Tables(NamedTuple):
    assets: Rows[Asset]
    outages: Rows[AssetOutage]
    deals: Rows[Deal]
    meters: Rows[MeterReading]


def check_scenario(scenario: Scenario, tables: Tables, path: Path) -> list[Problem]:
    return [
        *_check_assets(scenario, tables.assets, path),
        *_check_outages(scenario, tables.outages),
        *_check_deals(scenario, tables.deals),
        *_check_meters(scenario, tables.meters),
        *_check_bots(scenario, path),
        *scenario.uncovered(),
        *(replace(p, place=f"{path}, {p.place}") for p in check_setup(scenario.market)),
    ]


def _repeats(rows: Rows[Asset] | Rows[Deal]) -> Iterator[Problem]:
    seen = set()
    for index, name in enumerate(row.id for row in rows):
        if name in seen:
            yield Problem("repeated-id", f"{name!r} is used twice", rows.place(index, "id"))
        seen.add(name)


def _check_assets(scenario: Scenario, assets: Rows[Asset], path: Path) -> Iterator[Problem]:
    if not assets:
        yield Problem("no-assets", "the assets table has no rows", str(path))
    yield from _repeats(assets)
    nodes = scenario.market.nodes
    priced = {*scenario.fuels, *(series.name for series in scenario.series)}
    fuels = {asset.fuel for asset in assets} | {CARBON}
    for index, asset in enumerate(assets):
        if asset.node not in nodes:
            message = unknown("node", asset.node, nodes)
            yield Problem("unknown-node", message, assets.place(index, "node"))
        if asset.participant in (OPERATOR, PLAYER):
            message = f"the name {asset.participant!r} is reserved"
            yield Problem("reserved-name", message, assets.place(index, "participant"))
        if asset.id in fuels and asset.kind in ("load", "wind", "solar"):
            message = f"{asset.id!r} is also the name of a fuel"
            yield Problem("repeated-id", message, assets.place(index, "id"))
        needs = {"fuel": asset.fuel, "co2_t_per_mwh": CARBON if asset.co2_t_per_mwh else None}
        for column, fuel in needs.items():
            if fuel and fuel not in priced:
                message = f"{fuel!r} has no price under [fuels] or in the fuel table"
                yield Problem("unknown-fuel", message, assets.place(index, column))


def _check_outages(scenario: Scenario, outages: Rows[AssetOutage]) -> Iterator[Problem]:
    sizes = {asset.id: asset.mw for asset in scenario.assets if asset.kind != "trader"}
    for index, outage in enumerate(outages):
        if outage.asset not in sizes:
            message = unknown("asset", outage.asset, sizes)
            yield Problem("unknown-asset", message, outages.place(index, "asset"))
        elif outage.available_mw > sizes[outage.asset]:
            message = f"{outage.available_mw:g} is above the asset's {sizes[outage.asset]:g} MW"
            yield Problem("bad-value", message, outages.place(index, "available_mw"))


def _check_deals(scenario: Scenario, deals: Rows[Deal]) -> Iterator[Problem]:
    yield from _repeats(deals)
    assets = {asset.id: asset for asset in scenario.built_in}
    sessions = scenario.market.sessions(scenario.market.first_day)
    registered = any(session.takes_contracts for session in sessions)
    sold: dict[tuple[str, int], float] = {}
    for index, deal in enumerate(deals):
        parties = {"seller": deal.seller, "buyer": deal.buyer}
        if missing := [column for column, name in parties.items() if name not in assets]:
            for column in missing:
                message = unknown("asset of a built-in bot", parties[column], assets)
                yield Problem("unknown-asset", message, deals.place(index, column))
            continue
        seller, buyer = assets[deal.seller], assets[deal.buyer]
        if deal.kind == "physical":
            for hour in range(deal.from_hour, deal.to_hour):
                sold[seller.id, hour] = sold.get((seller.id, hour), 0) + deal.mw
        most = max(sold.get((seller.id, hour), 0) for hour in range(24))
        if fault := _deal_fault(deal, seller, buyer, most, registered):
            yield Problem("bad-deal", fault, deals.place(index))


def _deal_fault(deal: Deal, seller: Asset, buyer: Asset, sold_mw: float, registered: bool) -> str:
    if seller.participant == buyer.participant:
        return f"{seller.participant!r} owns both the seller and the buyer"
    if deal.kind == "transmission-right" and seller.node == buyer.node:
        return "a transmission right needs a seller and a buyer at different nodes"
    if deal.kind != "physical":
        return ""
    if not registered:
        return "no session of this design registers physical contracts"
    if (seller.kind, buyer.kind) != ("thermal", "load"):
        return "a physical deal runs from a thermal asset to a load"
    if sold_mw > seller.mw:
        return f"{seller.id!r} would have sold {sold_mw:g} MW of its {seller.mw:g}"
    return ""


def _check_meters(scenario: Scenario, meters: Rows[MeterReading]) -> Iterator[Problem]:
    owners = {asset.participant for asset in scenario.assets}
    owners = owners.union(scenario.bots, scenario.wait_for)
    nodes, minutes = scenario.market.nodes, scenario.market.design.period_minutes
    seen = set()
    for index, meter in enumerate(meters):
        if meter.participant not in owners:
            message = unknown("participant", meter.participant, sorted(owners))
            yield Problem("unknown-participant", message, meters.place(index, "participant"))
        if meter.node not in nodes:
            message = unknown("node", meter.node, nodes)
            yield Problem("unknown-node", message, meters.place(index, "node"))
        local = meter.start.astimezone(scenario.market.zone)
        if (local.hour * 3600 + local.minute * 60 + local.second) % (minutes * 60):
            message = f"{local:%H:%M:%S} is not the start of a {minutes}-minute period"
            yield Problem("bad-value", message, meters.place(index, "start"))
        if (key := (meter.participant, meter.node, meter.start.timestamp())) in seen:
            message = "this participant has two readings for this node and time"
            yield Problem("repeated-time", message, meters.place(index))
        seen.add(key)


def _check_bots(scenario: Scenario, path: Path) -> Iterator[Problem]:
    settings = path / "scenario.toml"
    names = [*scenario.bots, *scenario.wait_for]
    for name in dict.fromkeys(names):
        if name in (OPERATOR, PLAYER):
            yield Problem("reserved-name", f"the name {name!r} is reserved", str(settings))
        elif names.count(name) > 1:
            message = f"{name!r} is named twice in bots and wait_for"
            yield Problem("repeated-id", message, str(settings))
    for name, bot in scenario.bots.items():
        module = (bot.class_path or "").rpartition(":")[0]
        if module.endswith(".py") and not (path / module).is_file():
            place = f"{settings}, key bots.{name}.class"
            yield Problem("missing-file", f"there is no file {module!r} in {path}", place)
