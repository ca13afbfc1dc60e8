"""An auction's result as ledger entries."""

from gatebell.market.auction import Auction
from gatebell.market.money import Entries
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns
from gatebell.settlement.energy import post_energy
from gatebell.settlement.journal import Journal
from gatebell.settlement.reserves import post_reserves


def settle(auction: Auction, result: Result) -> Entries:
    """Who is paid what. The entries sum to zero."""
    return auction_journal(auction, result).entries()


def auction_journal(auction: Auction, result: Result) -> Journal:
    journal = Journal()
    awards = AwardColumns.of(auction, result)
    post_energy(journal, auction, result, awards.energy)
    post_reserves(journal, auction, result, awards)
    return journal
