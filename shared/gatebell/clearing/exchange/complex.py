"""Minimum income, maximum payment, scalable orders, scheduled stops and load gradients."""

from itertools import pairwise

import numpy as np
from pyomo.core import Binary, ConstraintList, Var

from gatebell.clearing.model import Choice, Model
from gatebell.market.book import Flags, Ints
from gatebell.market.orders import SCHEDULED_STOP_MINUTES


def add_complex_orders(model: Model) -> None:
    """min_ratio mw on <= accepted <= mw on, for each step.

    Only a scalable order's fixed term is a cost. A mic order's terms are a condition on prices.
    """
    book, steps = model.book, model.book.steps
    orders = model.in_order(book.of_kind("mic", "scalable"))
    if not orders:
        return
    block = model.block("complex")
    block.on = Var(orders, within=Binary)
    on = np.zeros(len(book), dtype=int)
    on[orders] = [model.column(block.on[order]) for order in orders]
    step, columns = model.add_steps(orders, hard=False)
    order, mw = steps.order[step], steps.mw[step]
    least = np.where(model.auction.hard_steps[step], 1, steps.min_ratio[step]) * mw
    tied = ~_scheduled_stops(model, step)
    for where, size, bounds in ((tied, mw, (-np.inf, 0)), (tied & (least > 0), least, (0, np.inf))):
        rows = model.rows(np.full(where.sum(), bounds[0]), bounds[1])
        model.enter(rows, columns[where], 1)
        model.enter(rows, on[order[where]], -size[where])
    ends = np.cumsum([len(book.steps_of(i)) for i in orders])
    for i, own in zip(orders, np.split(columns, ends[:-1]), strict=True):
        model.choices.append(Choice(i, int(on[i]), np.append(own, on[i])))
        if book.terms[i].kind == "scalable":
            model.add_cost(book.terms[i].fixed_cost * block.on[i], offered=bool(book.sells[i]))


def _scheduled_stops(model: Model, step: Ints) -> Flags:
    """The cheapest step in each period of the first hours, of orders with a scheduled stop."""
    steps, stays = model.book.steps, np.zeros(len(step), dtype=bool)
    stopping = [order for order, terms in model.book.terms.items() if terms.scheduled_stop]
    order, period = steps.order[step], steps.period[step]
    early = (period - 1 + steps.span[step]) * model.rules.period_minutes <= SCHEDULED_STOP_MINUTES
    at = np.flatnonzero(np.isin(order, stopping) & early & (steps.mw[step] > 0))
    at = at[np.argsort(model.auction.step_prices[step[at]], kind="stable")]
    _, first = np.unique(order[at] * (model.auction.periods + 1) + period[at], return_index=True)
    stays[at[first]] = True
    return stays


def add_gradients(model: Model) -> None:
    """-ramp_down <= volume[t] - volume[t - 1] <= ramp_up, within the order's own periods."""
    book = model.book
    orders = model.in_order(
        order
        for order, terms in book.terms.items()
        if terms.kind in ("curve", "mic", "scalable")
        and (terms.ramp_up_mw is not None or terms.ramp_down_mw is not None)
    )
    if not orders:
        return
    block = model.block("gradients")
    block.limit = ConstraintList()
    for order in orders:
        up, down = book.terms[order].ramp_up_mw, book.terms[order].ramp_down_mw
        covered = {t for step in book.steps_of(order) for t in model.auction.periods_of(step)}
        for before, now in pairwise(range(min(covered), max(covered) + 1)):
            if before in covered or now in covered:
                change = model.volume(order, now) - model.volume(order, before)
                block.limit.add((None if down is None else -down, change, up))
