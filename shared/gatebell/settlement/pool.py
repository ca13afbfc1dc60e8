"""The pool's side of an auction with physical contracts, at nodal prices or as bid."""

import math
from collections import defaultdict

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.contracts import ContractPostings, ends, scheduled
from gatebell.settlement.energy import post_awards, post_energy, surplus_account
from gatebell.settlement.journal import Journal

_Seller = tuple[str, str, int]  # participant, node, period


def post_pool(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    gross = auction.rules.contract_basis == "gross"
    as_bid = auction.rules.pricing == "pay-as-bid"
    if as_bid and gross and result.contracts:
        _post_as_bid(journal, auction, result, awards)
        return
    post_energy(journal, auction, result, awards)
    if result.contracts and not as_bid:
        postings = ContractPostings(journal, auction, surplus_account(auction))
        prices = {(row.node, row.period): row.price or 0 for row in result.prices}
        for contract, award in scheduled(auction, result):
            for end in ends(contract):
                worth = prices[end.node, award.period] * award.mw * auction.rules.hours
                postings.net_off(contract, award, end, worth, posted=gross)


def _post_as_bid(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Sellers get their offers for what they produce beyond their contracts.

    Pool demand pays the mean rate of that, and all demand shares the rest, which is losses.
    """
    account, hours = surplus_account(auction), auction.rules.hours
    postings = ContractPostings(journal, auction, account)
    contracted: dict[_Seller, float] = defaultdict(float)
    for contract, award in scheduled(auction, result):
        contracted[contract.seller, contract.seller_node, award.period] += award.mw
    worth = _contracted_worth(auction, result, contracted)

    rates, loads = np.zeros(auction.periods + 1), demand(auction, awards)
    for period in range(1, auction.periods + 1):
        now = awards.period == period
        sellers = [seller for seller in contracted if seller[2] == period]
        cost = math.fsum([*awards.offered[now & awards.sells], *(-worth[s] for s in sellers)])
        sold = math.fsum(
            [*awards.mwh[now & awards.sells], *(-contracted[s] * hours for s in sellers)]
        )
        rates[period] = cost / sold if sold > 1e-6 else 0
        losses = cost - rates[period] * (sold - math.fsum(awards.mwh[now]))
        journal.charge(loads[period], "losses", losses, against=account, period=period)
    amounts = np.where(awards.sells, awards.offered, awards.mwh * rates[awards.period])
    post_awards(journal, awards, "energy", amounts, against=account)
    for contract, award in scheduled(auction, result):
        if award.mw:
            seller, buyer = ends(contract)
            key = (seller.participant, seller.node, award.period)
            postings.net_off(contract, award, seller, worth[key] * award.mw / contracted[key])
            postings.net_off(contract, award, buyer, rates[award.period] * award.mw * hours)


def _contracted_worth(
    auction: Auction, result: Result, contracted: dict[_Seller, float]
) -> dict[_Seller, float]:
    """Contracts take a seller's cheapest accepted MW, or its dearest if offers restart."""
    book, steps, rules = auction.orders, auction.orders.steps, auction.rules
    accepted = defaultdict(list)
    for step, period in zip(*(column.tolist() for column in steps.by_period()), strict=True):
        order, mw = int(steps.order[step]), result.step_mw[step]
        key = (book.participants[order], book.nodes[order], period)
        if (
            mw
            and key in contracted
            and book.sells[order]
            and book.terms_of(order).product == ENERGY
        ):
            first = float(np.nan_to_num(steps.price[step], nan=rules.price_floor or 0))
            slope = float(np.nan_to_num((steps.price_end[step] - first) / steps.mw[step]))
            accepted[key].append((first, slope, mw))

    def cheapest(key: _Seller, wanted: float) -> float:
        cost = 0.0
        for first, slope, mw in sorted(accepted[key]):
            taken = max(0.0, min(mw, wanted))
            cost += taken * (first + slope * taken / 2) * rules.hours
            wanted -= taken
        return cost

    if not rules.restart_offers:
        return {key: cheapest(key, mw) for key, mw in contracted.items()}
    output = {key: sum(mw for _, _, mw in accepted[key]) for key in contracted}
    return {k: cheapest(k, output[k]) - cheapest(k, output[k] - mw) for k, mw in contracted.items()}
