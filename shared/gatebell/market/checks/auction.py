"""What makes an order or a book unfit to clear."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.checks.contracts import check_contracts
from gatebell.market.checks.grid import check_grid
from gatebell.market.checks.orders import check_step, check_terms, suspect_orders
from gatebell.market.checks.requirements import check_reserve_auction
from gatebell.market.checks.reserves import check_resource_order
from gatebell.market.errors import Problem
from gatebell.market.orders import PLAIN, Order
from gatebell.market.reserves import Product
from gatebell.market.rules import Rules

MAX_PROBLEMS = 1000
MAX_GENERATIONS = 1000
MAX_CELLS = 5_000_000
MAX_STEP_PERIODS = 50_000_000


def check_order(
    order: Order,
    rules: Rules,
    periods: int,
    nodes: Collection[str] | None = None,
    products: Sequence[Product] = (),
) -> list[Problem]:
    """The faults of one order on its own. A problem's `step` counts within the order."""
    problems = []
    if nodes is not None and order.node not in nodes:
        known = ", ".join(sorted(nodes)[:20]) + ", ..." * (len(nodes) > 20)
        message = f"node {order.node!r} is not in this market, which has {known}"
        problems.append(Problem("unknown-node", message, field="node"))
    for at, step in enumerate(order.steps):
        problems += (replace(p, step=at) for p in check_step(step, order, rules, periods))
    problems += check_terms(order, rules)
    if order.terms is not PLAIN or any(step.mvar for step in order.steps):
        problems += check_resource_order(order, rules, periods, products)
    return [replace(p, place=p.place or _place(order, p)) for p in problems]


def _place(order: Order, problem: Problem) -> str:
    return f"order {order.id!r}" + ("" if problem.step is None else f", step {problem.step + 1}")


def check_links(book: Book) -> list[Problem]:
    """The faults in how blocks name their parents."""
    return [
        Problem("invalid-parent", fault, book.label(order), order=order, field="parent")
        for order, terms in book.terms.items()
        if terms.parent is not None and (fault := _parent_fault(book, order))
    ]


def _parent_fault(book: Book, order: int) -> str | None:
    name = book.terms[order].parent
    parent = book.find(order, name)
    if parent is None:
        return f"parent {name!r} is not in the book"
    if book.terms_of(parent).kind != "block":
        return f"parent {name!r} is not a block"
    elder: int | None = parent
    for _ in range(MAX_GENERATIONS):
        if elder is None:
            return None
        if elder == order:
            return f"parent {name!r} leads back to this block"
        elder = book.find(elder, book.terms_of(elder).parent)
    return f"the line of parents from {name!r} is a circle, or longer than {MAX_GENERATIONS}"


def check_auction(auction: Auction) -> list[Problem]:
    """Every fault of an auction, up to `MAX_PROBLEMS` of its orders'."""
    if sizes := list(_size_problems(auction)):
        return sizes
    book, problems = auction.orders, list[Problem]()
    for order in suspect_orders(auction):
        first = book.steps_of(order).start
        found = check_order(
            book[order], auction.rules, auction.periods, None, auction.reserves.products
        )
        problems += (
            replace(p, order=order, step=None if p.step is None else first + p.step) for p in found
        )
        if len(problems) >= MAX_PROBLEMS:
            break
    return [
        *problems,
        *_reused_ids(book),
        *check_links(book),
        *check_grid(auction.grid, auction.rules, auction.periods, set(book.nodes)),
        *check_contracts(auction),
        *check_reserve_auction(auction),
    ]


def _size_problems(auction: Auction) -> Iterator[Problem]:
    cells = len(auction.nodes) * auction.periods
    if cells > MAX_CELLS:
        message = f"{len(auction.nodes):,} nodes in {auction.periods:,} periods"
        yield Problem("too-large", f"{message} are more than {MAX_CELLS:,} prices")
    if (covered := int(auction.orders.steps.span.sum())) > MAX_STEP_PERIODS:
        message = f"the steps cover {covered:,} periods in all; the limit is {MAX_STEP_PERIODS:,}"
        yield Problem("too-large", message)
    if len(auction.period_lengths) not in (0, auction.periods):
        yield Problem("invalid-periods", f"period_lengths must list all {auction.periods} periods")


def _reused_ids(book: Book) -> Iterable[Problem]:
    if len(set(book.ids)) == len(book):
        return ()
    keys = [book.scoped(order, name) for order, name in enumerate(book.ids)]
    counts = Counter(keys)
    return [
        Problem("id-reused", "two orders have this id", book.label(order), order=order, field="id")
        for key, order in dict(zip(keys, range(len(book)), strict=True)).items()
        if counts[key] > 1
    ]
