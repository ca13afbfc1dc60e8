"""The money for the moves that fit an auction's awards to the network."""

from collections import defaultdict

from gatebell.market.auction import Auction
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.journal import Journal

_ACCOUNT = "redispatch-cost"


def post_moves(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """A seller is paid for a rise and pays for a fall, and never loses by it at its own offer.

    Loads bear the balance pro rata.
    """
    prices = {(row.node, row.period): row.price or 0 for row in result.prices}
    cost: dict[int, float] = defaultdict(float)
    losses: dict[tuple[str, str], float] = defaultdict(float)
    for move in result.moves:
        sign = 1 if move.side == "sell" else -1
        mwh = sign * move.mw * auction.rules.hours
        as_bid = auction.rules.redispatch == "pay-as-bid" and move.side == "sell"
        amount = move.offered if as_bid else mwh * prices[move.node, move.period]
        cost[move.period] += amount
        if move.side == "sell":
            losses[move.participant, move.order] += move.offered - amount
        journal.pay(
            move.participant,
            "redispatch",
            amount,
            against=_ACCOUNT,
            node=move.node,
            period=move.period,
            mwh=mwh,
        )
    for sign, stage in ((1, result), (-1, result.before_redispatch or result)):
        for fixed in stage.fixed_costs:
            losses[fixed.participant, fixed.order] += sign * (fixed.start_cost + fixed.no_load_cost)
    # The last period that an order was moved in bears what it takes to make it whole.
    for move in {(move.participant, move.order): move for move in result.moves}.values():
        if (loss := losses[move.participant, move.order]) > 0:
            cost[move.period] += loss
            term, period = "redispatch-make-whole", move.period
            journal.pay(move.participant, term, loss, against=_ACCOUNT, period=period)
    loads = demand(auction, awards)
    for period, amount in cost.items():
        journal.charge(loads[period], _ACCOUNT, amount, against=_ACCOUNT, period=period)
