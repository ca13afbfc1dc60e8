"""The operator's own orders: the system's imbalance, and energy that is scheduled already."""

from collections.abc import Iterator, Mapping

import numpy as np

from gatebell.market.base import MAX_MW, Side
from gatebell.market.book import Floats
from gatebell.market.money import OPERATOR
from gatebell.market.orders import Order, Step
from gatebell.sequence.history import History
from gatebell.sequence.network import DECIMALS

LEAST_MW = 1e-4


def operator_orders(history: History, injections: Mapping[str, Floats]) -> list[Order]:
    """`injections` are the schedules that the session's grid does not yet carry.

    A session that corrects the system takes them, and the imbalance, at any price, and leaves
    unserved what it cannot cover. Any other trades around them.
    """
    session = history.session
    if session.corrects:
        surplus = dict(injections)
        for node, mw in _deviations(history):
            surplus[node] = surplus.get(node, 0.0) + mw
        return [*_orders(history, surplus, "imbalance", fixed=False)]
    if session.rules.network in ("none", "zonal") or session.role in ("reserve", "firm-status"):
        return []
    return [*_orders(history, injections, "scheduled", fixed=True)]


def _deviations(history: History) -> Iterator[tuple[str, Floats]]:
    """How much more than its positions each node is expected to put in."""
    known = history.setup.nodes
    if history.plan.covers == "load-forecast":
        demand = history.demand()
        for node, forecast in history.reported("load-forecast").items():
            if node in known:
                yield node, np.nan_to_num(demand[node] - forecast)
    elif history.session.role != "redispatch":
        for node, mw in history.reported("imbalance").items():
            if node in known:
                yield node, np.nan_to_num(mw)


def _orders(
    history: History, surplus: Mapping[str, Floats], name: str, *, fixed: bool
) -> Iterator[Order]:
    sides: tuple[tuple[Side, int], ...] = (("sell", 1), ("buy", -1))
    for number, node in enumerate(sorted(surplus), 1):
        by_period = history.slices.mean(surplus[node]).round(DECIMALS).tolist()
        for side, sign in sides:
            steps = tuple(
                Step(period=period, mw=min(mw * sign, MAX_MW), price=None)
                for period, mw in enumerate(by_period, 1)
                if mw * sign >= LEAST_MW
            )
            if steps:
                yield Order(
                    id=f"{name}-{side}-{number}",
                    participant=OPERATOR,
                    node=node,
                    side=side,
                    steps=steps,
                    kind="load" if fixed else "curve",
                )
