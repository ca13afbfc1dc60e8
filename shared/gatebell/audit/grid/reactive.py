"""Reactive supply stays within what running units and support can give."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.grid.power_flow import PowerFlow
from gatebell.market.book import Floats


def reactive_demand(e: Evidence) -> Floats:
    steps, demand = e.steps, np.zeros(e.shape)
    served = np.divide(e.step_mw, steps.mw, out=np.ones(len(steps)), where=steps.mw > 0)
    step, period = steps.by_period()
    np.add.at(demand, (e.step_node[step], period - 1), (steps.mvar * served)[step])
    return demand


def check_reactive_supply(
    flow: PowerFlow, supply: Floats, price: Floats | None = None, label: str = ""
) -> Iterator[str]:
    """With `price`, reactive power also costs something only where its supply is at a limit."""
    e = flow.e
    least, most = _capability(flow)
    tolerance = flow.tolerance("Mvar")
    for node, at in np.argwhere(~((least - tolerance <= supply) & (supply <= most + tolerance))):
        yield (
            f"{supply[node, at]:g} Mvar are supplied at {e.cell(node, at)}{label}, outside "
            f"{least[node, at]:g} to {most[node, at]:g}"
        )
    if price is not None:
        spare = np.where(price > 0, most - supply, supply - least)
        for node, at in np.argwhere((np.abs(price) > e.price_tolerance) & (spare > tolerance)):
            yield f"reactive power at {e.cell(node, at)} has a price but is not scarce"


def _capability(flow: PowerFlow) -> tuple[Floats, Floats]:
    e = flow.e
    most = np.zeros(e.shape) + np.where(flow.bus("free_mvar"), np.inf, 0)
    least, schedules = -most, e.result.schedules
    columns = (schedules.column(name) for name in ("participant", "resource", "period", "on"))
    off = {
        (name, resource, t) for name, resource, t, on in zip(*columns, strict=True) if on is False
    }
    for order in e.book.of_kind("unit"):
        terms, node = e.book.terms[order], e.auction.order_nodes[order]
        low, high = (terms.unit.min_mvar, terms.unit.max_mvar) if terms.unit else (None, None)
        for period in {t for step in e.book.steps_of(order) for t in e.auction.periods_of(step)}:
            if (e.book.participants[order], terms.resource or e.book.ids[order], period) not in off:
                least[node, period - 1] += -np.inf if low is None else low
                most[node, period - 1] += np.inf if high is None else high
    return least, most
