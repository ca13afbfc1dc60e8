"""The money for physical contracts (Kockar, eq. 5.15 and 5.33).

A party's `energy` lines value all that it produces or consumes as if it used the pool alone.
`netting` takes the contracted part out again, so the two add up to its trade with the pool, and
the lines that name a contract add up to its gain against the pool.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from gatebell.market.auction import Auction
from gatebell.market.contracts import Contract, ContractAward
from gatebell.market.money import ContractRate, ContractSummary, StatementLine, money
from gatebell.market.results import Result
from gatebell.settlement.journal import Journal

NETTING, BILATERAL, PRIVATE, TRANSFER = "netting", "bilateral", "bilateral-unpriced", "transfer"
FIRM_STATUS, CURTAILMENT, NON_FIRM = "firm-status", "curtailment", "non-firm"
AT_MAXIMUM, TRANSFER_SUPPLY = "at-maximum", "transfer-supply"
_TERMS = {NETTING, BILATERAL, PRIVATE, TRANSFER, FIRM_STATUS, CURTAILMENT, NON_FIRM, AT_MAXIMUM}


class End(NamedTuple):
    """One party to a contract. `sign` is 1 for the seller, and `share` is its part of a charge."""

    participant: str
    node: str
    sign: int
    share: float
    bid: float


def ends(contract: Contract) -> tuple[End, End]:
    share = contract.seller_share
    return (
        End(contract.seller, contract.seller_node, 1, share, contract.seller_bid or 0),
        End(contract.buyer, contract.buyer_node, -1, 1 - share, contract.buyer_bid or 0),
    )


def scheduled(auction: Auction, result: Result) -> Iterator[tuple[Contract, ContractAward]]:
    contracts = {contract.id: contract for contract in auction.contracts}
    return ((contracts[award.contract], award) for award in result.contracts)


class ContractPostings:
    """Posts contracts' lines against one account of the operator."""

    def __init__(self, journal: Journal, auction: Auction, account: str) -> None:
        self._journal, self._auction, self._account = journal, auction, account

    def pay(
        self, contract: Contract, end: End, period: int, term: str, amount: float, mwh: float = 0
    ) -> None:
        self._journal.pay(
            end.participant,
            term,
            amount,
            against=self._account,
            node=end.node,
            period=period,
            reference="" if term == "energy" else contract.id,
            mwh=mwh,
        )

    def net_off(
        self, contract: Contract, award: ContractAward, end: End, worth: float, posted: bool = True
    ) -> None:
        """Take out what the pool would pay or charge for a delivery; first post it if need be."""
        mwh = end.sign * award.mw * self._auction.rules.hours
        if not posted:
            self.pay(contract, end, award.period, "energy", end.sign * worth, mwh)
        self.pay(contract, end, award.period, NETTING, -end.sign * worth, -mwh)

    def post_terms(self, result: Result) -> dict[int, float]:
        """Post what is the same under every pricing rule.

        Returns the operator's income by period from firm status, curtailment and non-firm bids.
        """
        hours = self._auction.rules.hours
        contracts = {contract.id: contract for contract in self._auction.contracts}
        income: dict[int, float] = defaultdict(float)

        def charge(contract: Contract, end: End, period: int, term: str, amount: float) -> None:
            self.pay(contract, end, period, term, -amount)
            income[period] += amount

        sold = [grant for grant in result.firm_grants if grant.price is not None]
        for grant in sold:
            for end in ends(contract := contracts[grant.contract]):
                amount = end.share * (grant.price or 0) * grant.mw * hours
                charge(contract, end, grant.period, FIRM_STATUS, amount)
        purchased = {c.id for c in contracts.values() if c.purchased} | {g.contract for g in sold}
        for contract, award in scheduled(self._auction, result):
            period, mwh = award.period, award.mw * hours
            term = PRIVATE if contract.price is None else BILATERAL
            for end in ends(contract):
                sold_mwh = end.sign * mwh
                self.pay(contract, end, period, term, sold_mwh * (contract.price or 0), sold_mwh)
                self.pay(contract, end, period, TRANSFER, -end.share * award.transfer_price * mwh)
                if not contract.firm:
                    charge(contract, end, period, NON_FIRM, end.bid * mwh)
                elif contract.id in purchased:
                    owed = end.bid * award.curtailed_mw * hours
                    charge(contract, end, period, CURTAILMENT, -owed)
        return income


def summarise(lines: Sequence[StatementLine]) -> ContractSummary | None:
    """A statement's lines as the terms of eq. 5.15 and 5.33; none if it has no contract."""
    own = [line for line in lines if line.reference and line.term in _TERMS]
    if not own:
        return None

    def total(*terms: str) -> Decimal:
        return sum((line.amount for line in lines if line.term in terms), money(0))

    by_contract = defaultdict(list)
    for line in own:
        by_contract[line.reference].append(line)
    terms = {line.term for line in own}
    comparable = NETTING in terms and PRIVATE not in terms
    return ContractSummary(
        pool=total("energy", NETTING, "losses", TRANSFER_SUPPLY),
        bilateral=total(BILATERAL),
        transfer=total(TRANSFER, AT_MAXIMUM),
        firm_status=total(FIRM_STATUS),
        curtailment=total(CURTAILMENT),
        non_firm=total(NON_FIRM),
        gain_over_pool=total(*_TERMS) if comparable else None,
        rates=tuple(_rate(name, found) for name, found in by_contract.items()),
    )


def _rate(contract: str, lines: Sequence[StatementLine]) -> ContractRate:
    mwh = sum(line.mwh for line in lines if line.term in (BILATERAL, PRIVATE))
    priced = any(line.term == BILATERAL for line in lines)
    net = float(sum(line.amount for line in lines if line.term != NETTING))
    return ContractRate(
        contract=contract, mwh=mwh, net_rate=round(net / mwh, 4) if priced and mwh else None
    )
