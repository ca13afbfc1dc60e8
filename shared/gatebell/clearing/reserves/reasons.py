"""Why an order that shares a resource, or comes in lumps, got what it got."""

import numpy as np

from gatebell.clearing.model import Model
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats
from gatebell.market.holdings import bound_orders, resources_of
from gatebell.market.needs import Needs
from gatebell.market.results import Result

_EXCHANGE_KINDS = ("block", "flexible", "mic", "scalable")


def explain(model: Model, needs: Needs, result: Result) -> Result:
    """Correct the reasons that volume alone gave, where the price says otherwise."""
    auction, book, steps = model.auction, model.book, model.book.steps
    prices, taken = _Prices(model, needs, result), np.array(result.step_mw)
    switched = {r.main for r in resources_of(auction) if r.switches}
    reasons = result.outcomes.column("reason")
    capped = np.flatnonzero(book.sells & (model.rules.deliverability == "bialek")).tolist()
    for order in bound_orders(auction).union(capped):
        terms, own = book.terms_of(order), book.steps_of(order)
        if terms.kind in (*_EXCHANGE_KINDS, "load") or reasons[order] == "curtailed":
            continue
        at = slice(own.start, own.stop)
        price = prices.of(order)
        earned = np.array(
            [
                price[p - 1 : p - 1 + n].mean()
                for p, n in zip(steps.period[at], steps.span[at], strict=True)
            ]
        )
        asked = auction.step_prices[at] + auction.step_slopes[at] * taken[at]
        margin = (earned - asked) * (1 if book.sells[order] else -1)
        some, slack = taken[at] > 1e-6, 1e-4 * (1 + np.abs(asked))
        if (some & (margin < -slack)).any():
            reasons[order] = "out-of-merit"
        elif ((taken[at] < steps.mw[at] - 1e-6) & (margin > slack)).any():
            lumpy = order in switched or terms.min_mw or terms.indivisible or terms.kind == "cut"
            reasons[order] = "paradoxically-rejected" if lumpy and not some.any() else "held-back"
    return result.model_copy(update={"outcomes": result.outcomes.with_columns(reason=reasons)})


class _Prices:
    """What an order is judged against: the last accepted price where that is paid, or else
    the marginal one."""

    def __init__(self, model: Model, needs: Needs, result: Result) -> None:
        self.model, self.needs = model, needs
        rule, periods = model.rules.pricing, model.auction.periods
        column = "price" if rule == "last-accepted" else "marginal"
        self.energy = result.prices.array(column).reshape(-1, periods)
        rules = {p.name: p.pricing or rule for p in model.auction.reserves.products}
        self.reserve: dict[tuple[str, str], Floats] = {}
        for row in result.reserve_prices:
            price = row.price if rules[row.product] == "last-accepted" else row.marginal
            series = self.reserve.setdefault((row.product, row.region), np.empty(periods))
            series[row.period - 1] = np.nan if price is None else price
        self.homes = {node: needs.home(node).name for node in model.auction.nodes}

    def of(self, order: int) -> Floats:
        product, node = self.model.book.terms_of(order).product, self.model.book.nodes[order]
        if product == ENERGY:
            return np.asarray(self.energy[self.model.node_index[node]])
        return self.reserve[product, self.homes[node]]
