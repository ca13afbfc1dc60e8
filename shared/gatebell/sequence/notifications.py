"""Physical notifications, as they are sent to a notification session."""

from collections import defaultdict
from collections.abc import Iterable

from gatebell.market.base import MAX_MW
from gatebell.market.metering import Notification
from gatebell.market.orders import Order
from gatebell.market.session import Session


def notifications(session: Session, orders: Iterable[Order]) -> dict[str, list[Notification]]:
    """By participant. A sell order is planned output, and a buy order planned demand."""
    planned: dict[tuple[str, str, int], float] = defaultdict(float)
    for order in orders:
        for step in order.steps:
            for period in range(step.period, step.period + step.span):
                key = order.participant, order.node, period
                planned[key] += step.mw if order.side == "sell" else -step.mw
    filed = defaultdict(list)
    for (participant, node, period), mw in sorted(planned.items()):
        start, within = session.edges[period - 1], min(max(mw, -MAX_MW), MAX_MW)
        filed[participant].append(Notification(node=node, start=start, mw=within))
    return dict(filed)
