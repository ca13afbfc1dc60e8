"""Turns the bids of a reserve bid document into orders."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from pydantic import ValidationError

from gatebell.formats.entsoe.bids import Bid, BidDocument, Rejections
from gatebell.formats.entsoe.cim import AREAS, stamp
from gatebell.formats.parsing.problems import explain, show
from gatebell.market.auction import Auction
from gatebell.market.base import MAX_PERIODS
from gatebell.market.book import Book
from gatebell.market.orders import Order
from gatebell.market.rules import Rules
from gatebell.market.session import Session


@dataclass
class Placement:
    """Orders by session, the bid (its mRID) that each order id came from, and what is refused."""

    orders: dict[str, list[Order]] = field(default_factory=dict)
    series: dict[str, str] = field(default_factory=dict)
    rejections: dict[str, list[str]] = field(default_factory=dict)

    def reject(self, series: str, cause: str) -> None:
        self.rejections.setdefault(series, []).append(cause)


def place_bids(
    document: BidDocument, participant: str, sessions: Sequence[Session], nodes: Collection[str]
) -> Placement:
    """Energy bids go to the balancing session of their time, capacity bids to their product's."""
    placement = Placement(rejections={k: list(v) for k, v in document.rejections.items()})
    parents = _multipart_parents(document.bids)
    groups: dict[str, set[str]] = defaultdict(set)
    for bid in document.bids:
        try:
            session = _session(bid, sessions)
            periods = session.periods_over(bid.start, bid.end)
            node = _node(bid.area, nodes)
            order = _bid_order(bid, participant, node, periods, parents.get(bid.id))
        except ValueError as error:
            placement.reject(bid.series, str(error))
            continue
        placement.orders.setdefault(session.id, []).append(order)
        placement.series[order.id] = bid.series
        if group := bid.exclusive_group or bid.multipart:
            groups[group].add(session.id)
            if len(groups[group]) > 1:
                placement.reject(bid.series, "a group across several sessions is not supported")
    return placement


def bids_as_auction(document: BidDocument) -> tuple[Auction, Rejections]:
    """With no market to join, periods count from the first bid, in the longest step that fits."""
    placement = Placement(rejections={k: list(v) for k, v in document.rejections.items()})
    edges = sorted({edge for bid in document.bids for edge in (bid.start, bid.end)})
    minute = {edge: (edge - edges[0]) // timedelta(minutes=1) for edge in edges}
    length = math.gcd(60, *minute.values())
    parents, orders = _multipart_parents(document.bids), []
    for bid in document.bids:
        periods = range(minute[bid.start] // length + 1, minute[bid.end] // length + 1)
        node = AREAS.get(bid.area, bid.area)
        try:
            orders.append(_bid_order(bid, document.sender, node, periods, parents.get(bid.id)))
        except ValueError as error:
            placement.reject(bid.series, str(error))
    auction = Auction(
        orders=Book.from_orders(orders),
        periods=min(max(minute.values(), default=length) // length, MAX_PERIODS),
        rules=Rules(period_minutes=length),
        start=edges[0] if edges else None,
    )
    return auction, placement.rejections


def _multipart_parents(bids: Iterable[Bid]) -> dict[str, str]:
    """A part is taken only after the one before it in price: each is that one's child."""
    parents, last = {}, dict[str, str]()
    for bid in sorted(bids, key=lambda bid: bid.price if bid.direction == "up" else -bid.price):
        if bid.multipart:
            if bid.multipart in last:
                parents[bid.id] = last[bid.multipart]
            last[bid.multipart] = bid.id
    return parents


def _bid_order(bid: Bid, participant: str, node: str, periods: range, parent: str | None) -> Order:
    """Upward energy sells and downward energy buys. Raises ValueError with the cause."""
    grouped = bid.exclusive_group or bid.multipart
    terms: dict[str, Any] = {"side": "buy" if bid.direction == "down" else "sell"}
    if bid.product:
        if grouped:
            raise ValueError("exclusive and multipart bids for capacity are not supported")
        terms = {"side": "sell", "product": bid.product}
        terms |= {"indivisible": True} if bid.min_mw == bid.mw else {"min_mw": bid.min_mw}
    elif grouped or bid.min_mw:
        terms |= {
            "kind": "block",
            "min_ratio": bid.min_mw / bid.mw,
            "exclusive_group": bid.exclusive_group,
            "parent": parent,
        }
    step = {"period": periods.start, "span": len(periods), "mw": bid.mw, "price": bid.price}
    try:
        return Order.model_validate(
            {"id": bid.id, "participant": participant, "node": node, "steps": [step]} | terms
        )
    except ValidationError as error:
        detail = error.errors()[0]
        raise ValueError(f"{detail['loc'][-1]} {explain(detail, detail['input'])}") from None


def _session(bid: Bid, sessions: Sequence[Session]) -> Session:
    for session in sessions:
        trades = [product.name for product in session.products]
        fits = bid.product in trades if bid.product else session.role == "balancing"
        if fits and session.delivery_start <= bid.start < session.delivery_end:
            if bid.start not in session.edges or bid.end not in session.edges:
                raise ValueError(f"the bid does not cover whole periods of session {session.id}")
            if bid.currency != session.rules.currency:
                raise ValueError(
                    f"the currency is {session.rules.currency}, not {show(bid.currency)}"
                )
            return session
    what = bid.product or "balancing energy"
    raise ValueError(f"no session trades {what} for {stamp(bid.start)}")


def _node(area: str, nodes: Collection[str]) -> str:
    for name in (area, AREAS.get(area, area)):
        if name in nodes:
            return name
    raise ValueError(f"connecting_Domain {show(area)} is none of this market's nodes")
