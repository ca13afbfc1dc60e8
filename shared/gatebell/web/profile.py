"""The mean price of all nodes in each period: one line by which to compare whole markets."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

from gatebell.market.auction import Auction
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell.web.board import period_axis


class Profile(NamedTuple):
    currency: str
    timezone: str
    periods: dict[str, Any]
    prices: list[float | None]


def auction_profile(auction: Auction, result: Result) -> Profile:
    rows = zip(*map(result.prices.column, ("period", "price")), strict=True)
    prices = _means(rows, auction.periods)
    periods = period_axis(auction.start, (auction.hours * 60).round().tolist())
    return Profile(auction.rules.currency, auction.timezone, periods, prices)


def days_profile(
    sessions: Sequence[tuple[Session, Sequence[Mapping[str, Any]]]], currency: str, timezone: str
) -> Profile:
    """From sessions with their rows of prices. One that overlaps an earlier one is left out."""
    edges: list[datetime] = []
    prices: list[float | None] = []
    for session, rows in sessions:
        if edges and session.delivery_start < edges[-1]:
            continue
        if not edges or session.delivery_start > edges[-1]:
            prices += [None] * bool(edges)
            edges.append(session.delivery_start)
        edges += session.edges[1:]
        prices += _means(((row["period"], row["price"]) for row in rows), session.periods)
    minutes = [(end - start).total_seconds() / 60 for start, end in pairwise(edges)]
    return Profile(currency, timezone, period_axis(edges[0] if edges else None, minutes), prices)


def _means(rows: Iterable[tuple[int, float | None]], periods: int) -> list[float | None]:
    known = defaultdict(list)
    for period, price in rows:
        if price is not None:
            known[period].append(price)
    return [round(fmean(known[p]), 2) if p in known else None for p in range(1, periods + 1)]
