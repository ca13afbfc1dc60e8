"""The capacity payment: LOLP x (VOLL - price) for each MW on offer (Javadi, eq. 11)."""

import math
from collections import defaultdict

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.journal import Journal

_ACCOUNT = "capacity-cost"


def post_capacity(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Pay sellers for what they made available, and charge loads in proportion to demand."""
    rule = auction.rules.capacity_payment
    if rule is None:
        return
    prices = {(row.node, row.period): row.price for row in result.prices}
    costs: dict[int, list[float]] = defaultdict(list)
    for (order, period), mw in _available_mw(auction, awards).items():
        name, node = auction.orders.participants[order], auction.orders.nodes[order]
        if (price := prices.get((node, period))) is None:
            continue
        rate = rule.probability(period, auction.periods) * max(rule.value_of_lost_load - price, 0)
        mwh = mw * auction.rules.hours
        costs[period].append(rate * mwh)
        journal.pay(
            name, "capacity", rate * mwh, against=_ACCOUNT, node=node, period=period, mwh=mwh
        )
    loads = demand(auction, awards)
    for period, paid in costs.items():
        journal.charge(
            loads[period], "capacity-charge", math.fsum(paid), against=_ACCOUNT, period=period
        )


def _available_mw(auction: Auction, awards: AwardColumns) -> dict[tuple[int, int], float]:
    """By order and period. Alternatives offer the same MW twice, so they count only if accepted."""
    book = auction.orders
    sold = awards.energy
    accepted = dict(
        zip(
            zip(sold.participant, sold.order, sold.period.tolist(), strict=True),
            (sold.mwh / auction.rules.hours).tolist(),
            strict=True,
        )
    )
    steps, periods = book.steps.by_period()
    offered: dict[tuple[int, int], float] = defaultdict(float)
    rows = zip(
        book.steps.order[steps].tolist(),
        periods.tolist(),
        book.steps.mw[steps].tolist(),
        strict=True,
    )
    for order, period, mw in rows:
        terms = book.terms_of(order)
        if not book.sells[order] or terms.virtual or terms.product != ENERGY:
            continue
        if terms.kind == "flexible" or terms.exclusive_group is not None:
            key = book.participants[order], book.ids[order]
            for any_period in range(1, auction.periods + 1):
                if (*key, any_period) in accepted:
                    offered[order, any_period] = accepted[*key, any_period]
        else:
            most = terms.unit.max_mw if terms.unit and terms.unit.max_mw is not None else math.inf
            offered[order, period] = min(offered[order, period] + mw, most)
    return offered
