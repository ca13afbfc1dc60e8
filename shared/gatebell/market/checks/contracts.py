"""Faults in physical contracts, alone or with the orders that must carry them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, Side
from gatebell.market.book import Book
from gatebell.market.contracts import Contract, ContractTerms, Delivery
from gatebell.market.errors import Problem

Party = tuple[str, str, Side, int]  # participant, node, side, period
_SLACK_MW = 1e-6


def check_contract(contract: ContractTerms, periods: int, nodes: Collection[str]) -> list[Problem]:
    """What can be said of one contract when it is registered."""
    place = f"contract {contract.id!r}"
    problems = [
        Problem("unknown-node", f"node {node!r} is not in this market", place)
        for node in dict.fromkeys((contract.seller_node, contract.buyer_node))
        if node not in nodes
    ]
    last = max(delivery.period for delivery in contract.deliveries)
    if last > periods:
        problems.append(Problem("unknown-period", f"period {last} is past {periods}", place))
    return problems


def check_contracts(auction: Auction) -> list[Problem]:
    """What can be said of an auction's contracts and of the rules that bear on them."""
    nodes = set(auction.nodes)
    problems = [p for c in auction.contracts for p in check_contract(c, auction.periods, nodes)]
    for name, count in Counter(contract.id for contract in auction.contracts).items():
        if count > 1:
            problems.append(Problem("duplicate-id", f"{count} contracts have the id {name!r}"))
    selling_status = auction.rules.firm_status and not len(auction.orders)
    gross = auction.rules.contract_basis == "gross" and not selling_status
    if auction.contracts and gross and not problems:
        problems += _uncovered(auction)
    return [*problems, *_clashes(auction)]


def _clashes(auction: Auction) -> Iterator[Problem]:
    rules, reserves = auction.rules, bool(auction.reserves.requirements)
    if rules.redispatch and reserves:
        yield Problem("unsupported", "redispatch cannot follow an auction that buys reserves")
    if rules.pricing == "aumann-shapley":
        others = {
            "redispatch": rules.redispatch,
            "deliverability": rules.deliverability != "none",
            "reserves that clear in turn": rules.reserve_clearing != "joint",
            "the least-payment objective": rules.reserve_objective != "least-cost",
            "periods of different lengths": len(set(auction.hours.tolist())) > 1,
        }
        for name in (name for name, used in others.items() if used):
            yield Problem("unsupported", f"aumann-shapley pricing does not combine with {name}")


def parties(contract: ContractTerms, period: int) -> tuple[Party, Party]:
    return (
        (contract.seller, contract.seller_node, "sell", period),
        (contract.buyer, contract.buyer_node, "buy", period),
    )


def within_orders(contracts: Iterable[Contract], book: Book) -> tuple[Contract, ...]:
    """Cut gross contracts, the latest first, to what their parties' orders can carry.

    A running market does this so that one party's missing order cannot fail a session.
    """
    contracts = tuple(contracts)
    left = _ordered_mw(book, contracts)

    def cut(contract: Contract, delivery: Delivery) -> Delivery:
        ends = parties(contract, delivery.period)
        mw = max(0.0, min(delivery.mw, *(left[end] for end in ends)))
        for end in ends:
            left[end] -= mw
        return Delivery(period=delivery.period, mw=mw, min_mw=min(mw, delivery.min_mw))

    return tuple(
        c.model_copy(update={"deliveries": tuple(cut(c, d) for d in c.deliveries)})
        for c in contracts
    )


def _uncovered(auction: Auction) -> Iterator[Problem]:
    ordered = _ordered_mw(auction.orders, auction.contracts)
    owed: dict[Party, float] = defaultdict(float)
    names = defaultdict(list)
    for contract in auction.contracts:
        for delivery in contract.deliveries:
            for end in parties(contract, delivery.period):
                owed[end] += contract.least_mw(delivery)
                names[end].append(repr(contract.id))
    for end, mw in owed.items():
        participant, node, side, period = end
        if mw > ordered[end] + _SLACK_MW:
            yield Problem(
                "contract-uncovered",
                f"{participant!r} must {side} {mw:g} MW at node {node!r} in period {period}, but "
                f"its orders there come to {ordered[end]:g} MW, {mw - ordered[end]:g} too few. "
                'If contracts come on top of the orders, set contract_basis = "net"',
                f"contracts {', '.join(names[end])}",
            )


def party_orders(
    book: Book, contracts: Iterable[Contract]
) -> dict[tuple[str, str, Side], list[int]]:
    """(participant, node, side) -> the orders that can carry its contracts."""
    involved = {name for contract in contracts for name in (contract.seller, contract.buyer)}
    orders: dict[tuple[str, str, Side], list[int]] = defaultdict(list)
    for order, participant in enumerate(book.participants):
        if participant in involved:
            terms = book.terms_of(order)
            if terms.product == ENERGY and not terms.virtual:
                side: Side = "sell" if book.sells[order] else "buy"
                orders[participant, book.nodes[order], side].append(order)
    return orders


def _ordered_mw(book: Book, contracts: Iterable[Contract]) -> dict[Party, float]:
    ordered: dict[Party, float] = defaultdict(float)
    steps = book.steps
    for key, orders in party_orders(book, contracts).items():
        for step in (step for order in orders for step in book.steps_of(order)):
            first = int(steps.period[step])
            for period in range(first, first + steps.span[step]):
                ordered[*key, period] += float(steps.mw[step])
    return ordered
