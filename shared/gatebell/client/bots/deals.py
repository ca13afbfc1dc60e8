"""Turns a scenario's deals into the contracts of one day."""

from collections.abc import Mapping
from datetime import date, datetime
from zoneinfo import ZoneInfo

from gatebell.client.bots.ticket import Draft
from gatebell.market.assets import Asset, Deal
from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session


def contract_for(
    deal: Deal, assets: Mapping[str, Asset], session: Session, zone: ZoneInfo
) -> Draft | None:
    """None if the deal has no hour in the session's day. The id begins with the deal's."""
    seller, buyer = assets[deal.seller], assets[deal.buyer]
    start, end = _hours(deal, session.day, zone)
    contract: Draft = {
        "id": f"{deal.id}:{session.day}",
        "seller": seller.participant,
        "buyer": buyer.participant,
        "price": deal.price,
    }
    if deal.kind == "physical":
        deliveries = [{"period": p, "mw": deal.mw} for p in session.periods_over(start, end)]
        ends = {"seller_node": seller.node, "buyer_node": buyer.node}
        return contract | ends | {"deliveries": deliveries} if deliveries and start < end else None
    nodes = {
        "future": {},
        "contract-for-differences": {"node": seller.node},
        "transmission-right": {"from": buyer.node, "node": seller.node},
    }
    terms = {"kind": deal.kind, "start": start, "end": end, "mw": deal.mw}
    return contract | terms | nodes[deal.kind] if start < end else None


def _hours(deal: Deal, day: date, zone: ZoneInfo) -> tuple[datetime, datetime]:
    return on_the_clock(day, deal.from_hour * 60, zone), on_the_clock(day, deal.to_hour * 60, zone)
