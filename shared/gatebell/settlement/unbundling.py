"""The money under Aumann-Shapley pricing (Kockar, eq. 6.46 and 6.54)."""

from collections import defaultdict

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.contracts import ServiceCost
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.contracts import (
    AT_MAXIMUM,
    TRANSFER_SUPPLY,
    ContractPostings,
    ends,
    scheduled,
)
from gatebell.settlement.energy import surplus_account
from gatebell.settlement.journal import Journal

_TERMS = {"pool": "energy", "transfer": TRANSFER_SUPPLY, "reserve": "reserve", "fixed": "idle-cost"}


def post_services(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Sellers get their offers, service by service, and each user pays what it caused.

    Loads share reserves, and the cost of running the network with no load, by their demand.
    """
    account, loads = surplus_account(auction), demand(auction, awards)
    by_contract: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for cost in result.services:
        if cost.contract is not None:
            by_contract[cost.contract, cost.period][cost.service] = cost.amount
        elif cost.participant is None:
            term = "reserve-charge" if cost.service == "reserve" else _TERMS[cost.service]
            product, period = cost.product or ENERGY, cost.period
            journal.charge(
                loads[period], term, cost.amount, against=account, product=product, period=period
            )
        elif cost.service != "bilateral":
            _post(journal, auction, cost, cost.participant)
    postings = ContractPostings(journal, auction, account)
    for contract, award in scheduled(auction, result):
        costs, (seller, buyer) = by_contract[contract.id, award.period], ends(contract)
        postings.pay(contract, seller, award.period, AT_MAXIMUM, -costs.get("at-maximum", 0))
        if "bilateral" in costs:
            postings.net_off(contract, award, seller, costs["bilateral"], posted=False)
            postings.net_off(contract, award, buyer, sum(costs.values()), posted=False)


def _post(journal: Journal, auction: Auction, cost: ServiceCost, participant: str) -> None:
    sign = 1 if cost.side == "sell" else -1
    journal.pay(
        participant,
        _TERMS[cost.service],
        sign * cost.amount,
        against=surplus_account(auction),
        product=cost.product or ENERGY,
        node=cost.node or "",
        period=cost.period,
        mwh=sign * cost.mw * auction.rules.hours,
    )
