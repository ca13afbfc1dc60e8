"""Auctions that take more than one pass: energy and reserves in turn, and Bialek's caps."""

from collections.abc import Callable

import numpy as np

from gatebell.clearing.reserves.caps import clear_with_caps
from gatebell.market.auction import Auction
from gatebell.market.results import Outcomes, Result
from gatebell.market.turns import energy_turn, reserve_offers, reserve_turn

_WEAKEST_FIRST = ("feasible", "local-optimum", "optimal")


def clear_in_turn(auction: Auction, clear: Callable[[Auction], Result]) -> Result:
    if auction.rules.deliverability == "bialek":
        return clear_with_caps(auction)
    if auction.rules.reserve_clearing == "energy-first":
        energy = clear(first := energy_turn(auction, None))
        reserves = clear(reserve_turn(auction, (first, energy)))
    else:
        reserves = clear(first := reserve_turn(auction, None))
        energy = clear(energy_turn(auction, (first, reserves)))
    offers = reserve_offers(auction.orders)
    step_mw, steps = np.zeros(len(auction.orders.steps)), offers[auction.orders.steps.order]
    step_mw[steps], step_mw[~steps] = reserves.step_mw, energy.step_mw
    outcomes = iter(energy.outcomes), iter(reserves.outcomes)
    return energy.model_copy(
        update={
            "status": min(energy.status, reserves.status, key=_WEAKEST_FIRST.index),
            "gap": max((r.gap for r in (energy, reserves) if r.gap is not None), default=None),
            "cost": round(energy.cost + reserves.cost, 6),
            "welfare": round(energy.welfare + reserves.welfare, 6),
            "awards": energy.awards + reserves.awards,
            "outcomes": Outcomes.of(next(outcomes[int(offer)]) for offer in offers),
            "step_mw": step_mw.tolist(),
            "reserve_prices": reserves.reserve_prices,
            "reserve_flows": reserves.reserve_flows,
            "penalties": energy.penalties + reserves.penalties,
            "notes": tuple(dict.fromkeys(energy.notes + reserves.notes)),
        }
    )
