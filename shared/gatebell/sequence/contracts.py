"""The physical contracts that a session schedules."""

from collections.abc import Sequence

from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.checks.contracts import within_orders
from gatebell.market.contracts import Contract, as_granted
from gatebell.sequence.history import History
from gatebell.sequence.inputs import Notice


def contracts_of(history: History, book: Book) -> tuple[tuple[Contract, ...], list[Notice]]:
    """Those that won firm status earlier, then the session's own."""
    contracts: dict[str, Contract] = {}
    notices: list[Notice] = []
    for cleared in history.overlapping:
        if cleared.session.name in history.plan.contracts_from:
            granted = as_granted(cleared.auction.contracts, cleared.result.firm_grants)
            contracts |= {contract.id: contract for contract in granted}
    for contract in history.inputs.contracts:
        if contracts.setdefault(contract.id, contract) is not contract:
            notices += to_both(contract, "left out: a contract with firm status has this id")
    asked = tuple(contracts.values())
    if history.session.role != "energy" or history.session.rules.contract_basis == "net":
        return asked, notices
    carried = within_orders(asked, book)
    return carried, notices + cut_down(asked, carried, "what the parties' orders can carry")


def beside_given(
    auction: Auction, registered: Sequence[Contract], book: Book
) -> tuple[tuple[Contract, ...], list[Notice]]:
    """An auction's own contracts stand as they are; those that come through intake give way."""
    taken = {contract.id for contract in auction.contracts}
    why = "left out: one of the auction's own contracts has this id"
    notices = [notice for c in registered if c.id in taken for notice in to_both(c, why)]
    asked = carried = tuple(contract for contract in registered if contract.id not in taken)
    if asked and auction.rules.contract_basis == "gross":
        carried = within_orders((*auction.contracts, *asked), book)[len(taken) :]
    notices += cut_down(asked, carried, "what the parties' orders can carry")
    return (*auction.contracts, *carried), notices


def cut_down(before: Sequence[Contract], after: Sequence[Contract], limit: str) -> list[Notice]:
    changed = (old for old, new in zip(before, after, strict=True) if old != new)
    return [notice for contract in changed for notice in to_both(contract, f"cut down to {limit}")]


def to_both(contract: Contract, message: str) -> list[Notice]:
    parties = dict.fromkeys((contract.seller, contract.buyer))
    return [Notice(participant=party, order=contract.id, message=message) for party in parties]
