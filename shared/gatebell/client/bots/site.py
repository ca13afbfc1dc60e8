"""How the assets behind one meter follow what their owner has sold."""

from dataclasses import dataclass, field, replace

from gatebell.client.bots.slots import Profile
from gatebell.client.bots.weather import Weather
from gatebell.market.assets import Asset


@dataclass
class Operation:
    """A site at the end of a slot. `cost` is that slot's, less what customers paid."""

    levels_mwh: dict[str, float]
    running: frozenset[str] | None = None
    mw: float = 0
    cost: float = 0


@dataclass
class Site:
    """Assets of one owner at one node. `position` is in MW and counts `activations` in."""

    participant: str
    node: str
    assets: list[Asset] = field(default_factory=list)
    state: Operation = field(default_factory=lambda: Operation({}))
    position: Profile = field(default_factory=Profile)
    activations: Profile = field(default_factory=Profile)

    def add(self, asset: Asset) -> None:
        """A store starts half full."""
        self.assets.append(asset)
        if asset.kind == "storage":
            self.state.levels_mwh[asset.id] = asset.mwh / 2

    def forget_before(self, first: int) -> None:
        self.position.forget_before(first)
        self.activations.forget_before(first)

    def operate(
        self, before: Operation, weather: Weather, slot: int, hours: float, price: float
    ) -> Operation:
        """Wind, sun and load come as they are; plants, then stores, make up the position.

        Renewables are held back only when they were turned down, or the price is below their
        cost. Whatever gap is left is the owner's imbalance.
        """
        after = replace(before, levels_mwh=dict(before.levels_mwh), mw=0, cost=0)
        available = {asset.id: weather.actual(asset, slot) for asset in self.assets}
        costs = {asset.id: weather.cost(asset, slot) for asset in self.assets}
        merit = sorted(self.assets, key=lambda asset: costs[asset.id])
        output = {a.id: available[a.id] for a in merit if a.renewable}
        output |= {a.id: -available[a.id] for a in merit if a.kind == "load"}

        def gap() -> float:
            return self.position[slot] - sum(output.values())

        for asset in (a for a in merit if a.kind == "thermal"):
            output[asset.id] = _plant_output(asset, gap(), available[asset.id])
        for asset in (a for a in merit if a.kind == "storage"):
            output[asset.id] = _store_output(asset, gap(), available[asset.id], after, hours)
        turned_down = max(0.0, -self.activations[slot])
        for asset in (a for a in reversed(merit) if a.renewable):
            allowed = output[asset.id] if price <= costs[asset.id] + 0.01 else turned_down
            cut = max(0.0, min(-gap(), allowed, output[asset.id]))
            output[asset.id] -= cut
            turned_down = max(0.0, turned_down - cut)

        after.mw = sum(output.values())
        after.running = frozenset(a.id for a in merit if a.kind == "thermal" and output[a.id] > 0)
        for asset in (a for a in merit if a.id in output):
            after.cost += _hourly_cost(asset, output[asset.id], costs[asset.id]) * hours
            # What runs as the first day begins is taken to have been running already.
            if before.running is not None and asset.id in after.running - before.running:
                after.cost += asset.start_cost
        return after


def _plant_output(asset: Asset, wanted_mw: float, available_mw: float) -> float:
    """Below its minimum, a plant takes the nearer of off and that minimum."""
    least = min(asset.min_mw, available_mw)
    return 0.0 if wanted_mw <= max(least / 2, 1e-6) else min(max(wanted_mw, least), available_mw)


def _store_output(
    asset: Asset, wanted_mw: float, available_mw: float, state: Operation, hours: float
) -> float:
    level = state.levels_mwh[asset.id]
    space_mw = (asset.mwh - level) / asset.efficiency / hours
    mw = max(-available_mw, -space_mw, min(wanted_mw, available_mw, level / hours))
    state.levels_mwh[asset.id] = min(asset.mwh, max(0.0, level - drawn_mwh(asset, mw, hours)))
    return mw


def drawn_mwh(store: Asset, mw: float, hours: float) -> float:
    """What an output takes from a store's level. The round trip's losses fall on charging."""
    return mw * hours * (1 if mw > 0 else store.efficiency)


def _hourly_cost(asset: Asset, mw: float, cost: float) -> float:
    if mw < 0:
        return mw * asset.tariff
    return mw * (cost + asset.cost_rise * mw / asset.mw / 2)
