"""Checks orders against their session and their sender, before anything is stored."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gatebell.market.base import ANONYMOUS
from gatebell.market.book import Book
from gatebell.market.checks.auction import check_links, check_order
from gatebell.market.checks.reserves import hard_terms
from gatebell.market.checks.setup import check_session_order
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.money import OPERATOR
from gatebell.market.orders import Order
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell_intake.keys import Caller

MAX_BATCH = 20_000
MAX_LINKED = 5_000


def check_batch(names: Sequence[tuple[str, str]]) -> None:
    """`names` has each order's participant and id."""
    if not 1 <= len(names) <= MAX_BATCH:
        message = f"a request has 1 to {MAX_BATCH} orders, not {len(names)}"
        raise InputError(Problem("batch-size", message))
    if len(set(names)) < len(names):
        raise InputError(
            Problem("duplicate-id", f"is in this request {count} times", f"order {name!r}")
            for (_, name), count in Counter(names).items()
            if count > 1
        )


def acting_for(caller: Caller, named: str | None) -> str:
    """Whose orders a request is about. The operator has none of its own, and must name one."""
    if not caller.operator:
        if named not in (None, caller.id):
            raise GatebellError(f"this is the key of {caller.id!r}, not of {named!r}", "not-yours")
        return caller.id
    if named is None or named == OPERATOR:
        message = "the operator does not trade: use a participant's key, or name `participant`"
        raise GatebellError(message, "participant-only")
    return named


def owned(order: Order, caller: Caller, participant: str | None) -> Order:
    """The order with its owner: the caller, or whom the operator names in it or beside it."""
    # A generated client sends the field's default, which names nobody.
    unnamed = order.participant == ANONYMOUS and (participant or not caller.operator)
    if "participant" in order.model_fields_set and not unnamed:
        acting_for(caller, order.participant)
        return order
    # Nobody else has seen this order yet, and a copy would cost as much as reading it did.
    order.__dict__["participant"] = acting_for(caller, participant)
    order.model_fields_set.add("participant")
    return order


def check_auction_orders(
    orders: Sequence[Order], session: Session, setup: MarketSetup, caller: Caller, most_steps: int
) -> None:
    """Raises every fault that shows in an order alone."""
    check_batch([(order.participant, order.id) for order in orders])
    if not session.takes_orders:
        raise InputError(Problem("no-orders", "takes no orders", f"session {session.id!r}"))
    nodes, problems = frozenset(setup.nodes), list[Problem]()
    for order in orders:
        if len(order.steps) > most_steps and not caller.operator:
            message = f"has {len(order.steps)} steps; the limit is {most_steps}"
            found = [Problem("too-many-steps", message)]
        else:
            found = check_session_order(session, order) or check_order(
                order, session.rules, session.periods, nodes, session.products
            )
        if not found and not caller.trusted:
            found = list(_binding_terms(order, session, setup))
        for problem in found:
            problems.append(replace(problem, place=problem.place or f"order {order.id!r}"))
    if problems:
        raise InputError(problems)


def _binding_terms(order: Order, session: Session, setup: MarketSetup) -> Iterator[Problem]:
    """Terms with which one sender could leave everyone without a result."""
    rules = session.rules
    terms = hard_terms(order, rules) if is_linked(order) else []
    if setup.shared_names and is_linked(order):
        terms.append("conditions, in a book whose orders refer to each other's")
    unbounded = (rules.price_cap if order.side == "buy" else rules.price_floor) is None
    if unbounded and order.kind != "load" and any(step.price is None for step in order.steps):
        terms.append("a step with no price, where prices have no limit")
    for term in terms:
        message = f"only a participant that the operator has marked `trusted` may send {term}"
        yield Problem("untrusted-terms", message)


def refers_to_others(order: Order) -> bool:
    return bool(order.parent or order.exclusive_group or order.resource)


def is_linked(order: Order) -> bool:
    """Whether it refers to other orders, or others could refer to it."""
    return order.kind != "curve" or refers_to_others(order)


def check_linked(orders: Sequence[Order]) -> None:
    """Raises the faults among all of one participant's linked orders in a session."""
    if len(orders) > MAX_LINKED:
        message = f"a participant may have {MAX_LINKED} orders with conditions in a session"
        raise InputError(Problem("too-many-linked", message))
    if orders and (problems := check_links(Book.from_orders(orders))):
        raise InputError(problems)
