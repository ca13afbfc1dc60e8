"""Energy balances in every zone, and prices part only across a full link."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Floats


def check_zones(e: Evidence) -> Iterator[str]:
    network, index = e.rules.network, e.auction.node_index
    bounds = {} if network == "none" else e.auction.grid.link_bounds(e.auction.periods, network)
    flows = e.result.flows
    columns = (flows.column(name) for name in ("source", "to", "period", "mw", "line"))
    listed = [((a, b, t), mw) for a, b, t, mw, line in zip(*columns, strict=True) if line is None]
    if sorted(key for key, _ in listed) != sorted(bounds):
        yield "the result does not give every link and period one flow"
        return
    net, prices = e.injections + _net_contracts(e), e.marginal.tolist()
    for (source, to, period), mw in listed:
        least, most = bounds[source, to, period]
        net[index[source], period - 1] -= mw
        net[index[to], period - 1] += mw
        rise = prices[index[to]][period - 1] - prices[index[source]][period - 1]
        link = f"{source!r} to {to!r} in period {period}"
        if not least - e.mw_tolerance <= mw <= most + e.mw_tolerance:
            yield f"the flow from {link} is {mw:g} MW, outside {least:g} to {most:g}"
        room = most - mw if rise > 0 else mw - least
        # Capacity that reserves hold is checked with the reserves.
        shared = bool(e.auction.reserves.shared_links)
        if abs(rise) > e.price_tolerance and room > e.mw_tolerance and not shared:
            yield f"the price changes by {rise:g} from {link}, with {room:g} MW to spare"
    if network in ("none", "zonal"):
        yield from _check_balance(e, net)


def _net_contracts(e: Evidence) -> Floats:
    """Contracts that come on top of their parties' orders."""
    net = np.zeros(e.shape)
    if e.rules.contract_basis == "net":
        contracts, index = {c.id: c for c in e.auction.contracts}, e.auction.node_index
        for award in e.result.contracts:
            if contract := contracts.get(award.contract):
                net[index[contract.seller_node], award.period - 1] += award.mw
                net[index[contract.buyer_node], award.period - 1] -= award.mw
    return net


def _check_balance(e: Evidence, net: Floats) -> Iterator[str]:
    pooled = e.rules.network == "none"
    net = net.sum(axis=0, keepdims=True) if pooled else net
    tolerance = 10 * e.mw_tolerance + 1e-9 * len(e.result.awards) / e.auction.periods
    for node, period in np.argwhere(~(np.abs(net) <= tolerance)):
        place = f"period {period + 1}" if pooled else e.cell(node, period)
        yield f"{place} is out of balance by {net[node, period]:g} MW"
    if pooled:
        for node, period in np.argwhere(np.abs(e.marginal - e.marginal[0]) > e.price_tolerance):
            yield f"{e.cell(node, period)} has a price of its own, but there is no network"
