"""Imbalance prices, and the money for what meters show beyond positions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from gatebell.market.metering import ImbalancePrice, Position, PriceCorrection
from gatebell.market.session import Session
from gatebell.settlement.journal import Journal
from gatebell.settlement.positions import Place
from gatebell.settlement.postings import Periods, Quote
from gatebell.settlement.sessions import BALANCING

Method = Literal["one-price", "two-price", "real-time"]
NodePeriod = tuple[str, int]


def imbalance_prices(
    session: Session,
    nodes: Iterable[str],
    quotes: Sequence[Quote],
    method: Method,
    corrections: Iterable[PriceCorrection] = (),
) -> dict[NodePeriod, ImbalancePrice]:
    """The balancing price, or the reference price where nothing was activated.

    With two prices, a party gets whichever of those is worse for it: one whose error helped the
    system neither gains nor loses against the reference auction.
    """
    periods = Periods(session)
    references = _means(periods, [q for q in quotes if q.source == "reference"], by_volume=False)
    activations = [quote for quote in quotes if quote.source == "balancing"]
    balancing = _means(periods, activations, by_volume=method != "real-time")
    balancing |= {(each.node, each.period): each.price for each in corrections}
    prices = {}
    for node in nodes:
        for period in range(1, session.periods + 1):
            price = balancing.get((node, period), references.get((node, period), 0.0))
            other = references.get((node, period), price) if method == "two-price" else price
            prices[node, period] = ImbalancePrice(
                node=node,
                period=period,
                price=price,
                short_price=max(price, other),
                long_price=min(price, other),
            )
    return prices


def post_imbalance(
    journal: Journal,
    positions: Mapping[Place, Position],
    prices: Mapping[NodePeriod, ImbalancePrice],
) -> None:
    """A virtual bid that no dispatch session has reversed is reversed here."""
    for (name, node, period), position in positions.items():
        price, surplus = prices[node, period], position.imbalance_mwh or 0.0
        for term, mwh, rate in (
            ("imbalance", surplus, price.long_price if surplus > 0 else price.short_price),
            ("virtual-reversal", -position.virtual_mwh, price.price),
        ):
            if mwh:
                journal.pay(
                    name, term, mwh * rate, against=BALANCING, node=node, period=period, mwh=mwh
                )


def _means(periods: Periods, quotes: Iterable[Quote], by_volume: bool) -> dict[NodePeriod, float]:
    sums: dict[NodePeriod, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for quote in sorted(quotes):
        for period, hours in periods.over(quote.start, quote.minutes):
            weight = hours * quote.activated_mw if by_volume else hours
            sums[quote.node, period][0] += weight * quote.price
            sums[quote.node, period][1] += weight
    return {key: round(total / weight, 6) for key, (total, weight) in sums.items() if weight > 0}
