"""Firm status: by auction, or first come, first served (Kockar, appendix B)."""

import math
from collections.abc import Callable, Mapping, Sequence

from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.contracts import Contract, FirmGrant, as_granted
from gatebell.market.orders import Order, Step
from gatebell.market.results import Result
from gatebell.market.rules import Rules

# Every request is worth a little, and losses cost less still, so only the network refuses any.
_LEAST_BID, _LOSS_PRICE = 1e-3, 1e-4
_WHOLE_MW = 1e-4


def grant_firm_status(
    auction: Auction, clear: Callable[[Auction], Result]
) -> tuple[FirmGrant, ...]:
    """Grant the most bid value, or to each in turn the most MW, that the network can carry.

    The contracts flow alone, with no pool demand. Purchased status is never taken back.
    """
    held = [c for c in auction.contracts if c.firm and c.purchased]
    asking = [c for c in auction.contracts if c.firm and not c.purchased]
    sold = auction.rules.firm_status == "auction"

    def allot(firm: Sequence[Contract], requests: Sequence[Contract]) -> list[FirmGrant]:
        bids = {c.id: ((c.firm_bid or 0) if sold else 1) + _LEAST_BID for c in requests}
        result = clear(_transfers_alone(auction, [*firm, *requests], bids))
        carried = {(award.contract, award.period): award.mw for award in result.contracts}
        return [
            FirmGrant(
                contract=contract.id,
                seller=contract.seller,
                buyer=contract.buyer,
                period=delivery.period,
                mw=_rounded_down(carried[contract.id, delivery.period], delivery.mw),
                requested_mw=delivery.mw,
                price=contract.firm_bid if sold else None,
            )
            for contract in requests
            for delivery in contract.deliveries
        ]

    grants = allot(held, asking) if asking else []
    if not sold and any(grant.mw < grant.requested_mw for grant in grants):
        grants = []
        for turn, contract in enumerate(asking):
            grants += allot([*held, *as_granted(asking[:turn], grants)], [contract])
    return tuple(grants)


def _rounded_down(mw: float, requested: float) -> float:
    return requested if requested - mw < _WHOLE_MW else math.floor(mw * 1e6 + 0.01) / 1e6


def _transfers_alone(
    auction: Auction, contracts: Sequence[Contract], bids: Mapping[str, float]
) -> Auction:
    """On an AC network, any node may supply the losses and reactive power that they cause."""
    lossy, grid = auction.rules.network == "ac", auction.grid
    ample = sum(max(delivery.mw for delivery in contract.deliveries) for contract in contracts) + 1
    steps = tuple(Step(period=t + 1, mw=ample, price=_LOSS_PRICE) for t in range(auction.periods))
    supply = (Order(id=node, node=node, side="sell", steps=steps) for node in auction.nodes)
    buses = (bus.model_copy(update={"free_mvar": True, "shunt_mw": 0}) for bus in grid.buses)

    def bidding(contract: Contract) -> Contract:
        if contract.id not in bids:
            return contract.model_copy(update={"seller_bid": None})
        free = tuple(delivery.model_copy(update={"min_mw": 0}) for delivery in contract.deliveries)
        terms = {"seller_bid": bids[contract.id], "buyer_bid": 0, "deliveries": free}
        return contract.model_copy(update=terms)

    return Auction(
        orders=Book.from_orders(supply if lossy else ()),
        periods=auction.periods,
        rules=Rules(
            network=auction.rules.network, contract_basis="net", price_floor=None, price_cap=None
        ),
        grid=grid.model_copy(update={"buses": tuple(buses)}),
        contracts=tuple(map(bidding, contracts)),
    )
