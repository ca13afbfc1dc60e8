"""Where called reserve leaves the network: at the loads, as they state or else pro rata."""

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import SYSTEM
from gatebell.market.book import Floats, spread
from gatebell.market.needs import Need, Needs


def stages(auction: Auction) -> list[tuple[str, list[str]]]:
    """Each state that the network must hold in, and the products that are called by then."""
    upward = [product.name for product in auction.reserves.products if product.up_share]
    every = [(name, upward[: rank + 1]) for rank, name in enumerate(upward)]
    kind = auction.rules.deliverability
    return [] if kind == "none" else every if kind == "exact" else every[-1:]


def withdrawals(auction: Auction, needs: Needs, product: str) -> Floats:
    """MW by node and period once a product's requirement is called in full.

    A region's requirement goes to its own loads, and the rest of the system's to all.
    """
    weight, taken = _weights(auction, product), np.zeros((len(auction.nodes), auction.periods))
    rows = [need for need in needs.rows if need.product == product and not need.area.imports]
    for need in sorted((n for n in rows if n.required), key=_innermost_first):
        inside = np.array([node in need.area.nodes for node in auction.nodes])
        for at in (period - 1 for period in need.periods):
            shares = weight[:, at] * inside
            shares = shares if shares.any() else weight[:, at]
            if shares.any():
                rest = max(0.0, need.required - taken[inside, at].sum())
                taken[:, at] += rest * shares / shares.sum()
    return taken


def surplus_shares(auction: Auction, withdrawn: Floats) -> Floats:
    """How the nodes share reserve beyond a stage's requirements: as they share those."""
    weight = np.where(withdrawn.any(axis=0), withdrawn, _weights(auction, ""))
    whole = weight.sum(axis=0)
    shares: Floats = weight / np.where(whole > 0, whole, 1)
    return shares


def _innermost_first(need: Need) -> tuple[bool, int]:
    return need.area.name == SYSTEM, len(need.area.nodes)


def _weights(auction: Auction, product: str) -> Floats:
    book, steps = auction.orders, auction.orders.steps
    weight = np.zeros((len(auction.nodes), auction.periods))
    for order, terms in book.terms.items():
        weight[auction.order_nodes[order]] += terms.reserve_needs.get(product, 0.0)
    if weight.any():
        return weight
    loads = ~book.sells
    loads[[i for i, t in book.terms.items() if t.virtual or t.kind == "storage"]] = False
    step, period = spread(steps.period, np.where(loads[steps.order], steps.span, 0))
    np.add.at(weight, (auction.order_nodes[steps.order[step]], period - 1), steps.mw[step])
    return weight.round(9)
