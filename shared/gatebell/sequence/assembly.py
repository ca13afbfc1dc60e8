"""Puts a session's auction together from its sealed book and what came before."""

from collections.abc import Iterator, Sequence

from gatebell.market.auction import Auction
from gatebell.market.base import MAX_NAME_LENGTH
from gatebell.market.book import Book, Floats
from gatebell.market.carryover import start_from
from gatebell.market.orders import Order, Step
from gatebell.market.rules import Rules
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.capacity import reserves_of, sold_before
from gatebell.sequence.contracts import beside_given, contracts_of
from gatebell.sequence.dispatch import moves
from gatebell.sequence.history import History
from gatebell.sequence.inputs import Assembly, Inputs, Notice
from gatebell.sequence.mitigation import mitigate
from gatebell.sequence.must_offer import missing_offers
from gatebell.sequence.network import network_left
from gatebell.sequence.operator import operator_orders
from gatebell.sequence.standing import standing_orders

# These bind what participants send. Orders that the exchange makes are exact, and of any kind.
_INTAKE_RULES = ("price_tick", "mw_tick", "max_steps", "sell_kinds", "buy_kinds")


def assemble(setup: MarketSetup, session: Session, inputs: Inputs) -> Assembly:
    if setup.auction is not None:
        book = Book.from_orders(inputs.orders, setup.shared_names)
        contracts, cuts = beside_given(setup.auction, inputs.contracts, book)
        return Assembly(setup.auction.replace(orders=book, contracts=contracts), tuple(cuts))
    history = History(setup, session, inputs)
    network = network_left(history)
    orders, notices = list(inputs.orders), list[Notice]()
    if (cap := history.plan.mitigation_price) is not None:
        orders, notices = mitigate(history, network.grid, orders, cap)
    if session.corrects:
        orders, made = _corrections(history, orders, network.injections)
        notices += made
    orders += operator_orders(history, network.injections)
    book = Book.from_orders(orders)
    reserves = reserves_of(setup, session)
    if book.terms:
        book = start_from(book, history.states_before())
        if session.role != "commitment":
            reserves = reserves.model_copy(update={"sold": sold_before(history, book)})
    contracts, cuts = contracts_of(history, book)
    rules = session.rules
    if orders != list(inputs.orders):
        rules = rules.model_copy(update=dict.fromkeys(_INTAKE_RULES))
    auction = Auction(
        orders=book,
        periods=session.periods,
        period_lengths=session.period_lengths,
        rules=rules,
        start=session.delivery_start,
        timezone=setup.design.timezone,
        grid=network.grid,
        contracts=contracts,
        reserves=reserves,
    )
    return Assembly(auction, (*notices, *cuts))


def _corrections(
    history: History, own: list[Order], injections: dict[str, Floats]
) -> tuple[list[Order], list[Notice]]:
    """The upward and downward offers of a session that corrects the system."""
    offers = [*own, *standing_orders(history, own)]
    excused: set[tuple[str, str]] = set()
    if history.session.role in ("commitment", "dispatch"):
        excused = {(order.participant, order.node) for order in offers}
        offers = moves(history, offers, injections)
    made = list(missing_offers(history, offers, excused)) if history.plan.must_offer else []
    limited = [_within_limits(order, history.session.rules) for order in (*offers, *made)]
    orders = list(_with_own_ids(limited))
    message = (
        "you hold reserve and offered less than it: the rest is offered at the reference price"
    )
    return orders, [Notice.about(order, message) for order in orders[len(offers) :]]


def _within_limits(order: Order, rules: Rules) -> Order:
    """An order from another session may have had other price limits."""
    floor, cap = rules.price_floor, rules.price_cap
    if floor is None or cap is None:
        return order

    def limited(step: Step) -> Step:
        prices = {"price": step.price, "price_end": step.price_end}
        outside = {n: p for n, p in prices.items() if p is not None and not floor <= p <= cap}
        changes = {name: min(max(price, floor), cap) for name, price in outside.items()}
        return step.model_copy(update=changes) if changes else step

    steps = tuple(map(limited, order.steps))
    return order if steps == order.steps else order.model_copy(update={"steps": steps})


def _with_own_ids(orders: Sequence[Order]) -> Iterator[Order]:
    """Orders from several sessions may share an id; the later ones get a number."""
    taken: set[tuple[str, str]] = set()
    for order in orders:
        name, number = order.id, 1
        while (order.participant, name) in taken:
            number += 1
            name = f"{order.id[: MAX_NAME_LENGTH - 10]}#{number}"
        taken.add((order.participant, name))
        yield order if number == 1 else order.model_copy(update={"id": name})
