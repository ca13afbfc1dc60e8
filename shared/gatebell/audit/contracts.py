"""Contracts are carried by their parties, and curtailed only where their bids say so."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.checks.contracts import Party, parties
from gatebell.market.contracts import Contract, ContractAward, Delivery
from gatebell.market.results import Result

_BID = 2e-4  # what a contract with no bid may be counted as bidding


def check_contracts(e: Evidence) -> Iterator[str]:
    agreed = {(c.id, d.period): (c, d) for c in e.auction.contracts for d in c.deliveries}
    awards = e.result.contracts
    if sorted((award.contract, award.period) for award in awards) != sorted(agreed):
        yield "the result does not give every contract and period one schedule"
        return
    floors = {(f.participant, f.node, f.side, f.period): f for f in e.result.contract_floors}
    shadow = defaultdict(float, {party: floor.shadow_price for party, floor in floors.items()})
    owed: dict[Party, float] = defaultdict(float)
    settled = e.result.prices.array("price").reshape(e.shape)
    for award in awards:
        contract, delivery = agreed[award.contract, award.period]
        ends = parties(contract, award.period)
        faults = _check_award(
            e, contract, delivery, award, sum(shadow[end] for end in ends), settled
        )
        yield from (
            f"contract {contract.id!r} in period {award.period} {fault}" for fault in faults
        )
        for end in ends if e.rules.contract_basis == "gross" else ():
            owed[end] += award.mw
    if owed or floors:
        yield from _check_parties(e, owed, shadow)


def _check_award(
    e: Evidence,
    contract: Contract,
    delivery: Delivery,
    award: ContractAward,
    shadow: float,
    settled: np.ndarray,
) -> Iterator[str]:
    least, tolerance = contract.least_mw(delivery), e.mw_tolerance
    if (award.seller, award.buyer) != (contract.seller, contract.buyer):
        yield "is given other parties"
    if not least - tolerance <= award.mw <= delivery.mw + tolerance:
        yield f"is scheduled at {award.mw:g} MW, outside {least:g} to {delivery.mw:g}"
    if not abs(award.mw + award.curtailed_mw - delivery.mw) <= tolerance:
        yield f"is not curtailed by {award.curtailed_mw:g} MW"
    cells = [e.auction.node_index[n] for n in (contract.seller_node, contract.buyer_node)]

    def difference(prices: np.ndarray) -> float:
        return float(np.diff(np.nan_to_num(prices[cells, award.period - 1]))[0])

    due = 0 if e.rules.pricing == "pay-as-bid" else difference(settled)
    if e.rules.pricing != "aumann-shapley" and not abs(award.transfer_price - due) <= 1e-6:
        yield f"pays {award.transfer_price:g} for its transfer, not {due:g}"
    cost = shadow if e.rules.contract_basis == "gross" else difference(e.marginal)
    priced = not np.isnan(e.marginal[cells, award.period - 1]).any()
    gain = contract.bid - cost if priced else 0
    if gain > e.price_tolerance + _BID and award.mw < delivery.mw - tolerance:
        yield f"is curtailed although it bids {contract.bid:g} and costs {cost:g}"
    if gain < -e.price_tolerance - _BID and award.mw > least + tolerance:
        yield f"is scheduled although it bids {contract.bid:g} and costs {cost:g}"


def _check_parties(
    e: Evidence, owed: dict[Party, float], shadow: dict[Party, float]
) -> Iterator[str]:
    names = {party[0] for party in owed}
    traded: dict[Party, float] = defaultdict(float)
    products = {product.name: product for product in e.auction.reserves.products}
    held_down: dict[Party, float] = defaultdict(float)
    for at, name in enumerate(e.result.awards.column("participant")):
        if name in names and not e.book.terms_of(int(e.award_order[at])).virtual:
            award = e.result.awards[at]
            party = (name, award.node, award.side, award.period)
            if award.product == ENERGY:
                traded[party] += award.mw
            elif award.product in products:
                held_down[party] += products[award.product].down_share * award.mw
    shed = {(row.where, row.period) for row in e.result.penalties if row.kind == "lost-load"}
    for party in sorted({*owed, *shadow}):
        name, node, side, period = party
        place, spare = f"{name!r} at {node!r} in period {period}", traded[party] - owed[party]
        if spare < -10 * e.mw_tolerance and not (side == "buy" and (node, period) in shed):
            yield f"{place} {side}s {-spare:g} MW less than its contracts"
        if shadow[party] < 0 or (
            shadow[party] > e.price_tolerance and spare - held_down[party] > 10 * e.mw_tolerance
        ):
            yield f"{place} is not held by its contracts, but they have a shadow price"


def check_grants(auction: Auction, result: Result) -> Iterator[str]:
    """Each request for firm status is answered, with no more than it asked and at its own bid."""
    rule = auction.rules.firm_status
    asking = [c for c in auction.contracts if rule and c.firm and not c.purchased]
    asked = {(c.id, d.period): (c, d.mw) for c in asking for d in c.deliveries}
    if sorted((grant.contract, grant.period) for grant in result.firm_grants) != sorted(asked):
        yield "the result does not answer every request for firm status once"
        return
    for grant in result.firm_grants:
        contract, mw = asked[grant.contract, grant.period]
        price = contract.firm_bid if rule == "auction" else None
        stated = (grant.seller, grant.buyer, grant.requested_mw, grant.price)
        if stated != (contract.seller, contract.buyer, mw, price) or not 0 <= grant.mw <= mw:
            yield f"the firm status of contract {contract.id!r} differs from its request"
