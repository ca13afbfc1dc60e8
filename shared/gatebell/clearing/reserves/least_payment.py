"""The rational buyer: least payment at last-accepted prices (Soares 3.1)."""

from itertools import pairwise

import numpy as np

from gatebell.clearing.model import Model
from gatebell.clearing.reserves.requirements import Offers, Requirements
from gatebell.market.book import Ints

_TIE_BREAK = 1e-4  # of the offered cost: among equal payments, the cheaper offers win


def minimise_payment(requirements: Requirements) -> None:
    for name, slots in requirements.needs.slots.items():
        for slot in slots:
            at = requirements.offers.find(name, slot)
            at = at[requirements.offers.paid[at]]
            if len(at):
                _pay_last_accepted(requirements.model, requirements.offers, at, len(slot))


def _pay_last_accepted(model: Model, offers: Offers, at: Ints, periods: int) -> None:
    """payment = sum over price levels of (level - level below) x bought x reached.

    A step may be accepted only if its level is reached, and a level only after the one below.
    """
    price, size = model.auction.step_prices[offers.step[at]], model.book.steps.mw[offers.step[at]]
    column, scale = offers.column[at], offers.scale[at]
    model.charge(column, -(1 - _TIE_BREAK) * periods * price * scale)
    levels, level_of = np.unique(price, return_inverse=True)
    zero, whole = np.zeros(len(levels)), size.sum()
    reached, paid = model.columns(zero, 1, integer=True), model.columns(zero, np.inf)
    model.charge(paid, periods * np.diff(levels, prepend=0))

    bought, total = model.columns([0.0], np.inf), model.rows([0.0], 0)
    model.enter(total, column, scale)
    model.enter(total, bought, -1)
    allowed = model.rows(np.full(len(at), -np.inf), 0)
    model.enter(allowed, column, scale)
    model.enter(allowed, reached[level_of], -size)
    charged = model.rows(zero - whole, np.inf)
    model.enter(charged, paid, 1)
    model.enter(charged, bought, -1)
    model.enter(charged, reached, -whole)
    # All that is offered at a level or above is paid that level: this keeps the search short.
    for level, (lower, higher) in enumerate(pairwise(reached)):
        ordered, above = model.rows([0.0, 0.0], np.inf)
        model.enter(ordered, [lower, higher], [1, -1])
        model.enter(above, paid[level], 1)
        model.enter(above, column[level_of >= level], -scale[level_of >= level])
