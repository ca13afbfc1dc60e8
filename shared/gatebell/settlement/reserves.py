"""The money for reserve awards."""

import math

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, SYSTEM
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.energy import post_awards
from gatebell.settlement.journal import Journal

# What stays in this account is charged to metered loads once the day is delivered.
RESERVE_COST = "reserve-cost"


def post_reserves(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Pay each reserve award, and charge the auction's loads in proportion to their demand."""
    if not auction.reserves.products:
        return
    held = awards.where(awards.product != ENERGY)
    prices = {(p.product, p.region, p.period): p.price for p in result.reserve_prices}
    pricing = {p.name: p.pricing or auction.rules.pricing for p in auction.reserves.products}
    amounts = held.offered.copy()
    costs: dict[tuple[str, int], list[float]] = {}
    rows = zip(held.product, held.node, held.period.tolist(), strict=True)
    for row, (product, node, period) in enumerate(rows):
        if pricing[product] in ("marginal", "last-accepted"):
            price = prices.get((product, node, period), prices.get((product, SYSTEM, period)))
            amounts[row] = held.mwh[row] * (price or 0.0)
        costs.setdefault((product, period), []).append(amounts[row])
    post_awards(journal, held, "reserve", np.asarray(amounts), against=RESERVE_COST)
    loads = demand(auction, awards)
    for (product, period), paid in costs.items():
        journal.charge(
            loads[period],
            "reserve-charge",
            math.fsum(paid),
            against=RESERVE_COST,
            product=product,
            period=period,
        )
