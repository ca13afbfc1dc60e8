"""The price forecast that a trading desk would buy: a merit order against forecast demand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from gatebell.market.assets import Asset
from gatebell.market.grid import Grid

_SHORTAGE_PREMIUM = 50

Stack = list[tuple[float, float]]


def slices(asset: Asset, cost: float, low_mw: float, high_mw: float) -> Stack:
    """The output between two levels as (cost per MWh, MW), cheapest first."""
    if high_mw <= low_mw:
        return []
    count = 3 if asset.cost_rise else 1
    size = asset.mw / count
    cuts = ((max(low_mw, size * n), min(high_mw, size * (n + 1))) for n in range(count))
    return [(cost + asset.cost_rise * (a + b) / 2 / asset.mw, b - a) for a, b in cuts if b > a]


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
        prices = dict.fromkeys(self._nodes, system)
        for node, stack in stacks.items() if self._zonal else ():
            stack.sort()
            least = _crossing(stack, demand[node] - self._imports[node], bounds)
            most = _crossing(stack, demand[node] + self._exports[node], bounds)
            prices[node] = min(max(system, least), most)
        return prices


def _crossing(stack: Stack, demand_mw: float, bounds: tuple[float, float]) -> float:
    if demand_mw <= 0:
        return bounds[0]
    for cost, mw in stack:
        demand_mw -= mw
        if demand_mw <= 0:
            return cost
    return bounds[1]
