"""The price forecast that a trading desk would buy: a merit order against forecast demand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil

from gatebell.market.assets import Asset
from gatebell.market.grid import Grid

_SHORTAGE_PREMIUM = 50
_SLICE_RISE, _MOST_SLICES = 6, 8

Stack = list[tuple[float, float]]


def slices(asset: Asset, cost: float, low_mw: float, high_mw: float) -> Stack:
    """The output between two levels as (cost per MWh, MW), cheapest first."""
    if high_mw <= low_mw:
        return []
    count = min(ceil(asset.cost_rise / _SLICE_RISE), _MOST_SLICES) or 1
    size, slope = asset.mw / count, asset.cost_rise / asset.mw
    cuts = [low_mw, *(at for n in range(1, count) if low_mw < (at := size * n) < high_mw), high_mw]
    return [(cost + slope * (a + b) / 2, b - a) for a, b in pairwise(cuts)]


class Outlook:
    """A zone has the system's price, unless its links cannot carry what that would take."""

    def __init__(self, assets: Sequence[Asset], grid: Grid) -> None:
        self._assets = [asset for asset in assets if asset.kind not in ("storage", "trader")]
        self._nodes = sorted({asset.node for asset in assets})
        self._imports: dict[str, float] = defaultdict(float)
        self._exports: dict[str, float] = defaultdict(float)
        for (source, to, _), (least, most) in grid.link_bounds(1).items():
            self._exports[source] += most
            self._imports[to] += most
            self._imports[source] -= least
            self._exports[to] -= least
        self._zonal = bool(grid.links) and not grid.lines and not grid.margins

    def prices(self, mw: Mapping[str, float], cost: Mapping[str, float]) -> dict[str, float]:
        """By node, from each asset's forecast MW and its cost."""
        stacks: dict[str, Stack] = {node: [] for node in self._nodes}
        demand = dict.fromkeys(self._nodes, 0.0)
        for asset in self._assets:
            if asset.kind == "load":
                demand[asset.node] += mw[asset.id]
            else:
                stacks[asset.node] += slices(asset, cost[asset.id], 0, mw[asset.id])
        whole = sorted(step for stack in stacks.values() for step in stack)
        if not whole:
            return dict.fromkeys(self._nodes, 0.0)
        bounds = whole[0][0], whole[-1][0] + _SHORTAGE_PREMIUM
        system = _crossing(whole, sum(demand.values()), bounds)
        prices: dict[str, float] = {}
        rest_mw = sum(demand.values())
        # A zone whose links are full leaves the others to share the rest of the demand.
        for node, stack in stacks.items() if self._zonal else ():
            stack.sort()
            least, most = demand[node] - self._imports[node], demand[node] + self._exports[node]
            if (price := _crossing(stack, least, bounds)) > system:
                prices[node], rest_mw = price, rest_mw - least
            elif (price := _crossing(stack, most, bounds)) < system:
                prices[node], rest_mw = price, rest_mw - most
        if prices:
            rest = sorted(step for node in stacks.keys() - prices.keys() for step in stacks[node])
            system = _crossing(rest, rest_mw, bounds)
        return dict.fromkeys(self._nodes, system) | prices


def _crossing(stack: Stack, demand_mw: float, bounds: tuple[float, float]) -> float:
    if demand_mw <= 0:
        return bounds[0]
    for cost, mw in stack:
        demand_mw -= mw
        if demand_mw <= 0:
            return cost
    return bounds[1]
