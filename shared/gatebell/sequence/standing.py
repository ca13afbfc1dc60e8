"""Orders that were sent to an earlier session and stand in this one."""

from collections.abc import Iterator, Sequence

from gatebell.market.base import ENERGY
from gatebell.market.holdings import OWN_KINDS
from gatebell.market.orders import Order, Step
from gatebell.market.session import Session
from gatebell.sequence.cleared import Holder
from gatebell.sequence.history import History


def holder_of(order: Order) -> Holder:
    own = order.id if order.kind in OWN_KINDS else ""
    return Holder(order.participant, order.node, order.resource or own)


def standing_orders(history: History, own: Sequence[Order]) -> list[Order]:
    """For each resource, or participant and node, the newest session with orders for it wins."""
    sources = [s for id_ in history.inputs.books if (s := history.setup.session(id_))]
    sources.sort(key=lambda source: history.plan.orders_from.index(source.name))
    replaced = {holder_of(order) for order in own}
    standing: list[Order] = []
    for source in sources:
        fresh = [
            moved
            for order in _usable(source, history.inputs.books[source.id])
            if holder_of(order) not in replaced and (moved := _move(order, source, history.session))
        ]
        replaced.update(map(holder_of, fresh))
        standing += fresh
    return standing


def _usable(source: Session, book: Sequence[Order]) -> Iterator[Order]:
    """Out of an auction, only a resource's offer means the same thing later: its whole curve."""
    physical = [order for order in book if order.product == ENERGY and not order.virtual]
    unfit = {holder_of(order) for order in physical if order.kind not in ("curve", "unit")}
    for order in physical:
        holder = holder_of(order)
        if holder not in unfit and (holder.resource or source.role != "energy"):
            yield order


def _move(order: Order, source: Session, target: Session) -> Order | None:
    """The order in another session's periods, each of which lies within one of the source's."""
    into: dict[int, list[int]] = {}
    for period, start in enumerate(target.edges[:-1], 1):
        for old in source.periods_over(start, target.edges[period])[:1]:
            into.setdefault(old, []).append(period)
    steps: list[Step] = [
        step.model_copy(update={"period": period, "span": 1})
        for step in order.steps
        for old in range(step.period, step.period + step.span)
        for period in into.get(old, ())
    ]
    if not steps:
        return None
    changes: dict[str, object] = {"steps": tuple(steps), "membership": None}
    if unit := order.unit:
        periods = {
            name: tuple(new for old in getattr(unit, name) for new in into.get(old, ()))
            for name in ("on_periods", "off_periods")
        }
        same_start = source.delivery_start == target.delivery_start
        state = {} if same_start else dict.fromkeys(("initial_mw", "initial_on", "initial_hours"))
        changes["unit"] = unit.model_copy(update=periods | state)
    return order.model_copy(update=changes)
