"""The postings of a running market's auctions and continuous sessions."""

from collections.abc import Iterator, Sequence

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.money import OPERATOR, Entries
from gatebell.market.results import Award, Awards, Result
from gatebell.market.session import Session
from gatebell.market.trading import Trade
from gatebell.settlement.auctions import auction_journal
from gatebell.settlement.awards import AwardColumns
from gatebell.settlement.energy import post_awards
from gatebell.settlement.journal import Journal
from gatebell.settlement.postings import (
    Periods,
    Posting,
    Quote,
    QuoteSource,
    Schedule,
    Source,
    schedules,
)
from gatebell.settlement.reserves import post_reserves

# The operator pays for activations from this account, and imbalance charges refill it.
BALANCING = "balancing"

# The participants' term and the operator's account, where the operator is the one counterparty.
_ACTIVATIONS = {
    "balancing": ("balancing", BALANCING),
    "dispatch": ("real-time", BALANCING),
    "redispatch": ("redispatch", "redispatch"),
}

Sold = tuple[str, str, Source, int, float]


def auction_posting(session: Session, auction: Auction, result: Result, reference: bool) -> Posting:
    """`reference` marks the auction whose prices financial contracts settle against."""
    if not session.binding:
        return Posting(Entries())
    return Posting(
        session_journal(session, auction, result).entries(),
        schedules(session, _sold(session, auction, result)),
        session_quotes(session, auction, result, reference),
    )


def trades_posting(session: Session, trades: Sequence[Trade]) -> Posting:
    """Each buyer pays its seller the trade's price, so no congestion rent arises."""
    journal, periods = Journal(), Periods(session)
    for trade in trades:
        for name, node, _, period, mw in _traded(trade):
            mwh = mw * periods.minutes(period) / 60
            amount = mwh * trade.price
            journal.pay(name, "energy", amount, against="energy", node=node, period=period, mwh=mwh)
    return Posting(journal.entries(), trade_schedules(session, trades))


def trade_schedules(session: Session, trades: Sequence[Trade]) -> list[Schedule]:
    return schedules(session, (row for trade in trades for row in _traded(trade)))


def _traded(trade: Trade) -> Iterator[Sold]:
    for period in range(trade.period, trade.period + trade.span):
        yield trade.seller, trade.sell_node, "trades", period, trade.mw
        yield trade.buyer, trade.buy_node, "trades", period, -trade.mw


def session_journal(session: Session, auction: Auction, result: Result) -> Journal:
    result = _of_participants(result)
    if session.role not in _ACTIVATIONS:
        return auction_journal(auction, result)
    term, account = _ACTIVATIONS[session.role]
    journal, awards = Journal(), AwardColumns.of(auction, result)
    moved = awards.energy
    as_bid = auction.rules.pricing == "pay-as-bid"
    amounts = moved.offered if as_bid else moved.mwh * moved.prices(result)
    post_awards(journal, moved, term, amounts, against=account)
    if auction.reserves.products:
        post_reserves(journal, auction, result, awards)
    return journal


def _of_participants(result: Result) -> Result:
    """The operator's own orders only stand for a need, or for what is scheduled already."""
    others = result.awards.array("participant", object) != OPERATOR
    if others.all():
        return result
    kept = {name: result.awards.array(name, object)[others] for name in Award.model_fields}
    return result.model_copy(update={"awards": Awards(**kept)})


def _sold(session: Session, auction: Auction, result: Result) -> Iterator[Sold]:
    awards = AwardColumns.of(auction, _of_participants(result)).energy
    source: Source = "activations" if session.role in _ACTIVATIONS else "auctions"
    mws = (awards.mwh / auction.rules.hours).tolist()
    rows = zip(awards.participant, awards.node, awards.period.tolist(), mws, strict=True)
    for (name, node, period, mw), virtual in zip(rows, awards.virtual(auction), strict=True):
        yield name, node, "virtual" if virtual else source, period, mw

    contracts = {contract.id: contract for contract in auction.contracts}
    for award in result.contracts:
        terms = contracts[award.contract]
        ends = (
            (terms.seller, terms.seller_node, award.mw),
            (terms.buyer, terms.buyer_node, -award.mw),
        )
        for name, node, mw in ends:
            yield name, node, "contracts", award.period, mw
            if auction.rules.contract_basis == "gross":
                yield name, node, source, award.period, -mw


def session_quotes(
    session: Session, auction: Auction, result: Result, reference: bool
) -> list[Quote]:
    balances = session.role in ("balancing", "dispatch")
    if not (reference or balances):
        return []
    periods = Periods(session)
    prices = list(zip(*map(result.prices.column, ("node", "period", "price")), strict=True))

    def quote(source: QuoteSource, node: str, period: int, price: float, mw: float = 0) -> Quote:
        return Quote(source, node, periods.start(period), periods.minutes(period), price, mw)

    if reference:
        system = [("", row.period, row.price) for row in result.system_prices]
        if len(auction.nodes) == 1:
            system = [("", period, price) for _, period, price in prices]
        return [
            quote("reference", node, period, price)
            for node, period, price in (*prices, *system)
            if price is not None
        ]
    moved = AwardColumns.of(auction, _of_participants(result)).energy
    quotes = []
    for node, period, price in prices:
        now = moved.period == period
        mwh, offered = moved.mwh[now], moved.offered[now]
        main = np.sign(mwh) == np.sign(mwh.sum() or 1)
        if auction.rules.pricing == "pay-as-bid" and main.any():
            price = float(offered[main].sum() / mwh[main].sum())
        if price is not None:
            mw = float(np.abs(mwh).sum()) / auction.rules.hours
            quotes.append(quote("balancing", node, period, price, mw))
    return quotes
