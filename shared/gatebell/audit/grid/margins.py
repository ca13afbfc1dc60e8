"""Flow-based coupling: net positions fit every margin, and only full margins part prices."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Floats


def check_positions(
    e: Evidence, mw: Floats, label: str = "", limited: bool = True
) -> Iterator[str]:
    """`mw` is what each zone has left after its links."""
    grid, index, tolerance = e.auction.grid, e.auction.node_index, 10 * e.mw_tolerance
    inside = np.isin(e.auction.nodes, [zone for margin in grid.margins for zone in margin.ptdf])
    for node, at in np.argwhere(~inside[:, None] & ~(np.abs(mw) <= tolerance)):
        yield f"{e.cell(node, at)}{label} is out of balance by {mw[node, at]:g} MW"
    for at, margins in enumerate(grid.margins_by_period(e.auction.periods)):
        if not abs(left := mw[inside, at].sum()) <= tolerance:
            yield f"the net positions in period {at + 1}{label} sum to {left:g} MW"
        for margin in margins if limited else ():
            load = sum(share * mw[index[zone], at] for zone, share in margin.ptdf.items())
            least = -np.inf if margin.min_mw is None else margin.min_mw
            if (over := max(load - margin.max_mw, least - load)) > tolerance:
                yield f"margin {margin.id!r} in period {at + 1}{label} is passed by {over:g} MW"


def check_margin_prices(e: Evidence, mw: Floats, priced: bool) -> Iterator[str]:
    """price = one price for the domain - sum of PTDF x shadow price."""
    grid, index, tolerance = e.auction.grid, e.auction.node_index, 10 * e.mw_tolerance
    zones = sorted({index[zone] for margin in grid.margins for zone in margin.ptdf})
    stated = {(index.get(row.node), row.period): row.mw for row in e.result.net_positions}
    rows = {(row.margin, row.period): row for row in e.result.margins}
    for at, margins in enumerate(grid.margins_by_period(e.auction.periods)):
        if not all(abs(stated.get((z, at + 1), np.nan) - mw[z, at]) <= tolerance for z in zones):
            yield f"the net positions of period {at + 1} differ from the awards"
        level, doubt = e.marginal[:, at].copy(), 10 * e.price_tolerance
        for margin in margins:
            row, place = rows.get((margin.id, at + 1)), f"margin {margin.id!r} in period {at + 1}"
            load = sum(share * mw[index[zone], at] for zone, share in margin.ptdf.items())
            if row is None or not abs(row.mw - load) <= tolerance or row.shadow_price < 0:
                yield f"{place} is not reported with its load of {load:g} MW"
            elif row.shadow_price and priced:
                above = load >= margin.max_mw - tolerance
                below = margin.min_mw is not None and load <= margin.min_mw + tolerance
                if not (above or below) and row.shadow_price > e.price_tolerance:
                    yield f"{place} has a shadow price but is not full"
                for zone, share in margin.ptdf.items():
                    level[index[zone]] += share * row.shadow_price * (1 if above else -1)
                doubt += np.inf if above and below else 0
        known = level[zones][~np.isnan(level[zones])]
        if priced and len(known) and np.ptp(known) > doubt:
            yield f"the prices of period {at + 1} do not follow from the full margins"
