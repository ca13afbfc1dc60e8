"""The supply and demand curves that a report keeps: as many as it can afford, thinned."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from gatebell.market.aggregates import Aggregates, Curve
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.results import Result
from gatebell.web.board import numbers

MAX_CURVES = 800
MAX_POINTS = 40_000
_MAX_STEPS_READ = 50_000_000
_MAX_NODES = 12


class Cleared(NamedTuple):
    session: str
    auction: Auction
    result: Result


def kept_curves(auctions: Sequence[Cleared], leading: int = 1) -> list[dict[str, Any]]:
    """The first `leading` auctions come before the rest, and whole markets before single nodes."""
    every = (
        (at, period, node, product)
        for group in (range(leading), range(leading, len(auctions)))
        for by_node in (False, True)
        for at in group
        for period, node, product in _choices(auctions[at].auction, auctions[at].result, by_node)
    )
    steps = max((len(each.auction.orders.steps) for each in auctions), default=0)
    most = min(MAX_CURVES, max(_MAX_STEPS_READ // (steps + 1), 24))
    wanted = sorted(islice(every, most), key=lambda choice: choice[0])
    points = min(max(MAX_POINTS // (2 * len(wanted) + 1), 24), 600)
    kept = []
    for at, choices in groupby(wanted, key=lambda choice: choice[0]):
        session, auction, result = auctions[at]
        book = Aggregates(auction.orders, result.awards)
        for _, period, node, product in choices:
            supply, demand = book.sides(period, node, product)
            kept.append(
                {
                    "of": (session, period, node, product),
                    "supply": _thinned(supply, points),
                    "demand": _thinned(demand, points),
                    "sold": round(supply.traded_mw, 2),
                    "bought": round(demand.traded_mw, 2),
                }
            )
    return kept


def _choices(
    auction: Auction, result: Result, by_node: bool
) -> Iterator[tuple[int, str | None, str]]:
    if by_node and not 1 < len(auction.nodes) <= _MAX_NODES:
        return
    prices = np.round(result.prices.array("price"), 2)
    periods = dict.fromkeys(range(1, auction.periods + 1))
    products = [product.name for product in auction.reserves.products]
    if not np.isnan(prices).all():
        # The report opens at the dearest period.
        dearest = result.prices.array("period", np.int64)[prices == np.nanmax(prices)].min()
        periods = {int(dearest): None} | periods
    if not (products and np.isnan(prices).all()):
        products.insert(0, ENERGY)
    for product in products:
        for period in periods:
            yield from ((period, node, product) for node in (auction.nodes if by_node else [None]))


def _thinned(curve: Curve, most: int) -> Floats:
    """Keeps every point near the crossing, and an even choice of the rest."""
    points = curve.points
    if len(points) > most:
        crossing = np.searchsorted(points[:, 2], curve.traded_mw)
        near = np.clip(crossing + np.arange(-most // 4, most // 4), 0, len(points) - 1)
        spaced = np.linspace(0, len(points) - 1, most // 2).astype(np.int64)
        points = points[np.union1d(np.append(near, 1), spaced)]
    return numbers(points)
