"""Holders of reserve awards must offer the energy behind them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gatebell.market.base import Side
from gatebell.market.book import Floats
from gatebell.market.orders import Order, Step
from gatebell.sequence.history import History
from gatebell.sequence.network import DECIMALS
from gatebell.sequence.operator import LEAST_MW

Duty = tuple[str, str, Side]  # participant, node, and the side that it must offer on


def missing_offers(
    history: History, orders: Sequence[Order], excused: Collection[tuple[str, str]] = ()
) -> Iterator[Order]:
    """What holders failed to offer is offered for them, at the reference auction's price."""
    duties = _duties(history)
    for order in orders:
        if (owed := duties.get((order.participant, order.node, order.side))) is not None:
            for step in order.steps:
                owed[step.period - 1 : step.period - 1 + step.span] -= step.mw
    unmet = [(duty, mw) for duty, mw in sorted(duties.items()) if mw.max() >= LEAST_MW]
    reference = history.reference_prices() if unmet else {}
    for (participant, node, side), owed in unmet:
        if (participant, node) not in excused:
            prices = history.slices.mean(reference[node]).round(2).tolist()
            steps = tuple(
                Step(period=at + 1, mw=mw, price=prices[at])
                for at, mw in enumerate(owed.round(DECIMALS).tolist())
                if mw >= LEAST_MW
            )
            name = "must-offer:up" if side == "sell" else "must-offer:down"
            yield Order(id=name, participant=participant, node=node, side=side, steps=steps)


def _duties(history: History) -> dict[Duty, Floats]:
    products = {p.name: p for p in history.setup.design.products}
    held: dict[Duty, Floats] = defaultdict(lambda: np.zeros(len(history.slices)))
    for (holder, name), mw in history.reserves().items():
        if name in history.plan.must_offer:
            held[holder.participant, holder.node, "sell"] += mw * products[name].up_share
            held[holder.participant, holder.node, "buy"] += mw * products[name].down_share
    return {duty: history.slices.least(mw) for duty, mw in held.items()}
