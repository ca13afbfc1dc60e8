"""The money for energy awards, under each pricing rule that needs no integral."""

import math

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.book import Floats
from gatebell.market.grid import NODAL
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns
from gatebell.settlement.journal import Journal


def surplus_account(auction: Auction) -> str:
    """The operator's account for what buyers pay beyond what sellers get."""
    return "merchandising-surplus" if auction.rules.network in NODAL else "congestion-rent"


def post_energy(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Each award at its node's price; or sellers as bid, and buyers the total pro rata."""
    if auction.rules.pricing == "pay-as-bid":
        amounts = _as_bid(awards)
    else:
        amounts = awards.mwh * awards.prices(result)
    post_awards(journal, awards, "energy", amounts, against=surplus_account(auction))


def post_awards(
    journal: Journal, awards: AwardColumns, term: str, amounts: Floats, *, against: str
) -> None:
    journal.pay_many(
        awards.participant,
        term,
        amounts,
        against=against,
        product=awards.product,
        node=awards.node,
        period=awards.period,
        mwh=awards.mwh,
    )


def _as_bid(awards: AwardColumns) -> Floats:
    amounts = awards.offered.copy()
    order = np.argsort(awards.period, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(awards.period[order])) + 1):
        sellers, buyers = rows[awards.sells[rows]], rows[~awards.sells[rows]]
        # fsum is exact, so the rate does not depend on the order of the book.
        bought = -math.fsum(awards.mwh[buyers])
        rate = math.fsum(awards.offered[sellers]) / bought if bought else 0.0
        amounts[buyers] = awards.mwh[buyers] * rate
    return amounts
