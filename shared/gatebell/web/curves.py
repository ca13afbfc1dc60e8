"""The supply and demand curves that a report keeps: as many as it can afford, thinned."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from gatebell.market.aggregates import Aggregates, Curve
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.results import Result
from gatebell.web.board import numbers

MAX_CURVES = 800
MAX_POINTS = 30_000
_MAX_STEPS_READ = 50_000_000
_MAX_CURVE_POINTS = 600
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
    found = []
    for at, choices in groupby(wanted, key=lambda choice: choice[0]):
        session, auction, result = auctions[at]
        book = Aggregates(auction.orders, result.awards)
        for _, period, node, product in choices:
            supply, demand = (
                _thinned(s, _MAX_CURVE_POINTS) for s in book.sides(period, node, product)
            )
            found.append(((session, period, node, product), supply, demand))
    points = _affordable([len(side.points) for row in found for side in row[1:]])
    return [
        {
            "of": of,
            "supply": numbers(_thinned(supply, points).points),
            "demand": numbers(_thinned(demand, points).points),
            "sold": round(supply.traded_mw, 2),
            "bought": round(demand.traded_mw, 2),
        }
        for of, supply, demand in found
    ]


def _affordable(lengths: Sequence[int]) -> int:
    """How long the longest curves may stay, if all are to fit in MAX_POINTS."""
    most = _MAX_CURVE_POINTS
    while np.minimum(lengths, most).sum() > MAX_POINTS:
        most = most * 3 // 4
    return most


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


def _thinned(curve: Curve, most: int) -> Curve:
    """Keeps the points next to the crossing, and others at even steps of volume."""
    points = curve.points
    if len(points) <= most:
        return curve
    crossing = np.searchsorted(points[:, 2], curve.traded_mw)
    near = crossing + np.arange(-most // 8, most // 8)
    spaced = np.searchsorted(points[:, 2], np.linspace(0, points[-1, 2], most * 3 // 4 - 2))
    kept = np.unique(np.clip(np.concatenate([[1], near, spaced]), 0, len(points) - 1))
    return curve._replace(points=points[kept])
