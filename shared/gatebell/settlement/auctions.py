"""An auction's result as ledger entries."""

from gatebell.market.auction import Auction
from gatebell.market.money import Entries
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.capacity import post_capacity
from gatebell.settlement.contracts import ContractPostings
from gatebell.settlement.energy import surplus_account
from gatebell.settlement.journal import Journal
from gatebell.settlement.pool import post_pool
from gatebell.settlement.redispatch import post_moves
from gatebell.settlement.reserves import post_reserves, post_self_provision
from gatebell.settlement.unbundling import post_services


def settle(auction: Auction, result: Result) -> Entries:
    """Who is paid what. The entries sum to zero."""
    return auction_journal(auction, result).entries()


def auction_journal(auction: Auction, result: Result) -> Journal:
    journal = Journal()
    cleared = result.before_redispatch or result
    awards = AwardColumns.of(auction, cleared)
    if auction.rules.pricing == "aumann-shapley":
        post_services(journal, auction, cleared, awards)
        post_self_provision(journal, auction, awards)
    else:
        post_pool(journal, auction, cleared, awards.energy)
        post_reserves(journal, auction, cleared, awards)
    if result.moves:
        post_moves(journal, auction, result, awards)
    if auction.contracts:
        _post_contracts(journal, auction, cleared, awards)
    post_capacity(journal, auction, cleared, awards)
    return journal


def _post_contracts(
    journal: Journal, auction: Auction, result: Result, awards: AwardColumns
) -> None:
    account = surplus_account(auction)
    income = ContractPostings(journal, auction, account).post_terms(result)
    if auction.rules.pricing in ("pay-as-bid", "aumann-shapley"):
        # These rules leave the operator nothing.
        loads = demand(auction, awards)
        for period, amount in income.items():
            journal.charge(loads[period], "rebate", -amount, against=account, period=period)
