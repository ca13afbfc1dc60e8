"""Why a conditional order was rejected, and what it would have earned."""

import numpy as np

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Floats
from gatebell.market.results import Reason, Result

_MONEY = 1e-6


def explain(model: Model, result: Result, solution: Solution) -> Result:
    book, step_mw = model.book, np.array(result.step_mw)
    prices = np.nan_to_num(result.prices.array("marginal")).reshape(model.balance.shape)
    sums = np.pad(prices.cumsum(axis=1), ((0, 0), (1, 0)))
    traded = np.bincount(book.steps.order, step_mw, len(book)) > 0
    on = {choice.order for choice in model.choices if solution.x[choice.on] > 0.5}
    accepted = {order for order in on if traded[order]}
    chosen = {book.scoped(i, name) for i in accepted if (name := book.terms[i].exclusive_group)}
    reasons, missed = result.outcomes.column("reason"), result.outcomes.column("missed_profit")
    for order in {choice.order for choice in model.choices} - accepted:
        terms = book.terms[order]
        if terms.parent and book.find(order, terms.parent) not in accepted:
            reasons[order] = "parent-rejected"
        elif terms.exclusive_group and book.scoped(order, terms.exclusive_group) in chosen:
            reasons[order] = "other-in-group-chosen"
        else:
            reasons[order], missed[order] = _judge(
                model, order, sums[model.auction.order_nodes[order]]
            )
    scalable = (i for i in on if book.terms[i].kind == "scalable" and not book.sells[i])
    return result.model_copy(
        update={
            "outcomes": result.outcomes.with_columns(reason=reasons, missed_profit=missed),
            "welfare": result.welfare - sum(book.terms[i].fixed_cost for i in sorted(scalable)),
        }
    )


def _judge(model: Model, order: int, sums: Floats) -> tuple[Reason, float | None]:
    """`sums` holds the running total of the prices at the order's node."""
    auction, steps, terms = model.auction, model.book.steps, model.book.terms[order]
    own = model.book.steps_of(order)
    sign, hours = (1 if model.book.sells[order] else -1), model.rules.hours
    if terms.kind == "flexible":
        gains = (
            sign * (sums[t] - sums[t - 1] - auction.step_prices[step]) * steps.mw[step]
            for step in own
            for t in auction.periods_of(step)
        )
        return _verdict(max(gains) * hours, "out-of-the-money")
    at = slice(own.start, own.stop)
    first, span, mw = steps.period[at] - 1, steps.span[at], steps.mw[at]
    mean = (sums[first + span] - sums[first]) / span
    margin = sign * (mean - auction.step_prices[at])
    if terms.kind == "block":
        return _verdict(float(margin @ (mw * span)) * hours, "out-of-the-money")
    slope = np.abs(auction.step_slopes[at])
    wanted = np.divide(margin, slope, out=np.where(margin >= 0, mw, 0), where=slope > 0)
    taken = np.clip(wanted, steps.min_ratio[at] * mw, mw)
    if not ((margin >= 0) & (mw > 0)).any():
        return "out-of-the-money", None
    if terms.kind == "mic":
        income = float((mean - terms.variable_cost) @ (taken * span)) * hours
        return _verdict(sign * (income - terms.fixed_cost), "income-condition-unmet")
    profit = float((margin - slope * taken / 2) @ (taken * span)) * hours
    return _verdict(profit - terms.fixed_cost, "income-condition-unmet")


def _verdict(profit: float, otherwise: Reason) -> tuple[Reason, float | None]:
    if profit > _MONEY:
        return "paradoxically-rejected", round(float(profit), 6)
    return otherwise, None
