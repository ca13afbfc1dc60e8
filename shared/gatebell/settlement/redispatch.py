"""The money for the moves that fit an auction's awards to the network."""

from collections import defaultdict

from gatebell.market.auction import Auction
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.journal import Journal

_ACCOUNT = "redispatch-cost"


def post_moves(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """A seller is paid for a rise and pays for a fall. Loads bear the balance pro rata."""
    prices = {(row.node, row.period): row.price or 0 for row in result.prices}
    cost: dict[int, float] = defaultdict(float)
    for move in result.moves:
        mwh = move.mw * auction.rules.hours
        as_bid = auction.rules.redispatch == "pay-as-bid"
        amount = move.offered if as_bid else mwh * prices[move.node, move.period]
        cost[move.period] += amount
        journal.pay(
            move.participant,
            "redispatch",
            amount,
            against=_ACCOUNT,
            node=move.node,
            period=move.period,
            mwh=mwh,
        )
    loads = demand(auction, awards)
    for period, amount in cost.items():
        journal.charge(loads[period], _ACCOUNT, amount, against=_ACCOUNT, period=period)
