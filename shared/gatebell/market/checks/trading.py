"""What makes an order unfit for a continuous session."""

from collections.abc import Collection, Sequence

from gatebell.market.checks.auction import check_order
from gatebell.market.errors import Problem
from gatebell.market.orders import Order, Step
from gatebell.market.session import Session
from gatebell.market.trading import ContinuousOrder


def check_continuous(
    orders: Sequence[ContinuousOrder], session: Session, nodes: Collection[str]
) -> list[Problem]:
    """Nodes, periods, price limits and ticks are checked as in an auction."""
    problems, seen = [], set()
    spans = session.block_periods
    for order in orders:
        step, place = order.step, f"order {order.id!r}"
        sizes = [step.mw] + ([order.clip_mw] if order.clip_mw else [])
        for mw in sizes:
            plain = Step(period=step.period, span=step.span, mw=mw, price=step.price)
            twin = Order(id=order.id, node=order.node, side=order.side, steps=(plain,))
            problems += check_order(twin, session.rules, session.periods, nodes)
        if spans is not None and step.span not in (1, *spans):
            message = f"span {step.span} is not one of {', '.join(map(str, sorted({1, *spans})))}"
            problems.append(Problem("invalid-span", message, place))
        if order.id in seen:
            problems.append(Problem("id-reused", "two orders have this id", place))
        seen.add(order.id)
    return list(dict.fromkeys(problems))
