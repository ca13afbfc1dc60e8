"""Reserve prices follow from the pricing rule, and agree with what binds."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.reserves.requirements import Holdings, label
from gatebell.market.needs import Need, Needs
from gatebell.market.reserve_results import ReservePrice

Accepted = list[tuple[str, float, float, float]]  # region, MW, mean price, last price


def check_reserve_prices(e: Evidence, needs: Needs, held: Holdings) -> Iterator[str]:
    accepted = _accepted(e, needs)
    for need in needs.rows:
        first = needs.slot_of(need).start
        opening = held.rows[need.product, need.area.name, first]
        rows = [held.rows[need.product, need.area.name, period] for period in need.periods]
        if any((row.price, row.marginal) != (opening.price, opening.marginal) for row in rows):
            yield f"the price of {label(rows[0])} changes within its slot"
        elif need.periods.start == first:
            due = _price_due(e, held, opening, accepted[need.product, first])
            if due is not None and not _same(e, opening.price, due[0]):
                yield f"the price of {label(opening)} is {opening.price}, not {due[0]}"
            if len(needs.areas) == 1 and need.periods == needs.slot_of(need):
                yield from _check_support(e, needs, held, need, opening)


def _same(e: Evidence, one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return abs(one - other) <= 10 * e.price_tolerance


def _accepted(e: Evidence, needs: Needs) -> dict[tuple[str, int], Accepted]:
    homes = [needs.home(node).name for node in e.auction.nodes]
    found: dict[tuple[str, int], Accepted] = defaultdict(list)
    for step in np.flatnonzero((e.step_mw > 1e-7) & e.reserve[e.steps.order]).tolist():
        terms = e.book.terms_of(int(e.steps.order[step]))
        if not terms.self_provided:
            mw, price = e.step_mw[step], e.auction.step_prices[step]
            rise = e.auction.step_slopes[step] * mw
            sale = homes[e.step_node[step]], mw, price + rise / 2, price + rise
            found[terms.product, int(e.steps.period[step])].append(sale)
    return found


def _price_due(
    e: Evidence, held: Holdings, row: ReservePrice, accepted: Accepted
) -> tuple[float | None] | None:
    """The price that the rule gives; nothing where the result does not show its price areas."""
    rule = e.auction.reserves.product(row.product).pricing or e.rules.pricing
    if rule == "marginal":
        return (row.marginal,)
    if e.rules.deliverability != "none":
        own = [last for region, _, _, last in accepted if region == row.region]
        under = rule == "last-accepted" and own and (row.price or 0) < max(own) - e.price_tolerance
        return (max(own),) if under else None
    marginal = {
        region: held.rows[row.product, region, row.period].marginal for region, *_ in accepted
    }
    mine = np.nan if row.marginal is None else row.marginal
    area = {r for r, price in marginal.items() if price is not None and abs(price - mine) <= 1e-6}
    sales = np.array([sale for region, *sale in accepted if region in area])
    if not len(sales):
        return (None,)
    mw, mean, last = sales.T
    return (float(last.max() if rule == "last-accepted" else np.average(mean, weights=mw)),)


def _check_support(
    e: Evidence, needs: Needs, held: Holdings, need: Need, row: ReservePrice
) -> Iterator[str]:
    """With one region: a shortage sets the price, a surplus has none, and prices stack."""
    product, price = e.auction.reserves.product(row.product), row.marginal or 0.0
    slack, tolerance = 10 * e.price_tolerance, 10 * e.mw_tolerance
    if e.rules.deliverability != "none" or e.rules.reserve_objective == "least-payment":
        return
    scarce = needs.shortage_price(product)
    if row.shortage_mw > tolerance and price < scarce - slack:
        yield f"{label(row)} is short, yet its marginal price is under the shortage price"
    counted = row.mw + row.received_mw
    if counted - row.passed_mw > need.least + tolerance and price > slack:
        yield f"{label(row)} has a surplus, yet a marginal price of {price:g}"
    if e.rules.cascade and (need.most is None or counted < need.most - tolerance):
        for name in product.replaces:
            lesser = held.rows[name, row.region, row.period]
            if needs.slots[name] == needs.slots[row.product] and (
                (lesser.marginal or 0.0) > price + slack
            ):
                yield f"{label(row)} may stand in for {name!r}, yet is priced under it"
