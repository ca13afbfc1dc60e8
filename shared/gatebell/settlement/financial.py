"""The money for futures, contracts for differences and transmission rights."""

from collections.abc import Iterable, Sequence

from gatebell.market.financial import FinancialContract
from gatebell.market.session import Session
from gatebell.settlement.journal import Journal
from gatebell.settlement.postings import Periods, Quote

# The price of each period of the reference auction, by its start and its length in minutes.
Series = dict[tuple[int, int], float]


def post_financial(
    journal: Journal,
    session: Session,
    contracts: Iterable[FinancialContract],
    quotes: Sequence[Quote],
) -> None:
    """Settle the part of each contract that falls in the session. Unpriced time settles nothing."""
    prices: dict[str, Series] = {}
    for quote in quotes:
        if quote.source == "reference":
            prices.setdefault(quote.node, {})[quote.start, quote.minutes] = quote.price
    periods = Periods(session)
    for contract in contracts:
        begins, ends = int(contract.start.timestamp()), int(contract.end.timestamp())
        for (start, minutes), reference in _reference(contract, prices).items():
            since, until = max(start, begins), min(start + 60 * minutes, ends)
            for period, hours in periods.over(since, (until - since) / 60) if until > since else ():
                journal.transfer(
                    contract.seller,
                    contract.buyer,
                    contract.kind,
                    (reference - contract.price) * contract.mw * hours,
                    period=period,
                    reference=contract.id,
                    mwh=-contract.mw * hours,
                )


def _reference(contract: FinancialContract, prices: dict[str, Series]) -> Series:
    at_node = prices.get(contract.node or "", {})
    if contract.source is None:
        return at_node
    at_source = prices.get(contract.source, {})
    spreads = {key: price - at_source[key] for key, price in at_node.items() if key in at_source}
    return {key: max(spread, 0) for key, spread in spreads.items()} if contract.option else spreads
