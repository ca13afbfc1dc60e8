"""What gives way when a session's book cannot be cleared as it is, the least drastic first.

Each remedy returns the changed auction, or None if it has nothing to change.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from gatebell import clearing
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY, MAX_MW, Side
from gatebell.market.book import Book
from gatebell.market.contracts import as_granted
from gatebell.market.errors import InfeasibleError, Problem
from gatebell.market.grid import Grid
from gatebell.market.holdings import resources_of
from gatebell.market.money import OPERATOR
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Reserves
from gatebell.market.rules import Rules
from gatebell.sequence.contracts import cut_down, to_both
from gatebell.sequence.inputs import Assembly, Notice

_WIDE_LIMIT = 10_000.0  # where a design sets no price limits
_TRIAL_GAP = 0.99  # a trial asks only whether any schedule exists


def without_faulty(auction: Auction, problems: Iterable[Problem]) -> Assembly | None:
    """Leave out the orders that are at fault, and the blocks that depend on them."""
    faults = {p.order: p.message for p in problems if p.order is not None}
    return _without(auction, faults)


def _without(auction: Auction, reasons: Mapping[int, str]) -> Assembly | None:
    if not reasons:
        return None
    book, gone = auction.orders, dict(reasons)
    children = defaultdict(list)
    for order, terms in book.terms.items():
        children[book.find(order, terms.parent)].append(order)
    queue = list(gone)
    for parent in queue:
        for child in (child for child in children[parent] if child not in gone):
            gone[child] = f"its parent {book.ids[parent]!r} was left out"
            queue.append(child)
    kept = Book.from_orders((book[i] for i in range(len(book)) if i not in gone), book.shared_names)
    notices = (Notice.about(book[i], f"left out: {why}") for i, why in sorted(gone.items()))
    return Assembly(auction.replace(orders=kept), tuple(notices))


def _without_impossible(auction: Auction) -> Assembly | None:
    """Leave out each resource that could not keep its own terms in a market without limits."""
    why = "no schedule keeps its resource's terms, with what it has sold and where it starts"
    impossible = [r for r in resources_of(auction) if not _holds_alone(auction, r.orders)]
    return _without(auction, {order: why for r in impossible for order in r.orders})


def _holds_alone(auction: Auction, orders: list[int]) -> bool:
    own = [auction.orders[order] for order in orders]
    mw = min(MAX_MW, sum(step.mw for order in own for step in order.steps))
    steps = tuple(Step(period=at + 1, mw=mw, price=0) for at in range(auction.periods))
    sides: tuple[Side, ...] = ("buy", "sell")
    market = [Order(id=side, participant=OPERATOR, side=side, steps=steps) for side in sides]
    plain = {"network": "none", "deliverability": "none", "tracing": False, "redispatch": None}
    trial = auction.replace(
        orders=Book.from_orders((*own, *market)),
        rules=auction.rules.model_copy(update=plain | {"pricing": "marginal", "gap": _TRIAL_GAP}),
        grid=Grid(),
        contracts=(),
        reserves=auction.reserves.model_copy(
            update={"requirements": (), "regions": (), "shared_links": ()}
        ),
    )
    try:
        clearing.clear(trial)
    except InfeasibleError:
        return False
    return True


def _limit_prices(auction: Auction) -> Assembly | None:
    """Without price limits, an order that takes any price cannot be curtailed."""
    rules = auction.rules
    if not auction.hard_steps.any() or None not in (rules.price_floor, rules.price_cap):
        return None
    steps = auction.orders.steps
    widest = float(np.nanmax(np.abs([*steps.price, *steps.price_end, _WIDE_LIMIT])))
    limits = {"price_floor": -widest, "price_cap": widest}
    missing = {name: limit for name, limit in limits.items() if getattr(rules, name) is None}
    return Assembly(auction.replace(rules=rules.model_copy(update=missing)))


def _shed_fixed_loads(auction: Auction) -> Assembly | None:
    """Fixed loads and must-take units are curtailed at the price limits, as price-takers are."""
    rules, book = auction.rules, auction.orders
    fixed = [
        order
        for order, terms in book.terms.items()
        if terms.kind == "load" or (terms.unit and terms.unit.must_take)
    ]
    if not fixed:
        return None
    prices = {
        "value_of_lost_load": rules.value_of_lost_load or max(rules.price_cap or 0, 1),
        "curtailment_price": rules.curtailment_price or max(-(rules.price_floor or 0), 0),
    }
    orders = [_plain(o) if o.kind == "load" and o.side == "sell" else o for o in book]
    eased = auction.replace(orders=Book.from_orders(orders), rules=rules.model_copy(update=prices))
    why = "the system cannot serve every fixed order, so it may be curtailed"
    return Assembly(eased, tuple(Notice.about(book[order], why) for order in fixed))


def ration_contracts(auction: Auction) -> Assembly | None:
    """Firm contracts get what the network can carry, first come, first served."""
    if not auction.contracts or auction.rules.network == "none":
        return None
    rules = Rules(network=auction.rules.network, firm_status="first-come")
    asked = tuple(c.model_copy(update={"purchased": False}) for c in auction.contracts)
    alone = auction.replace(orders=[], rules=rules, contracts=asked, reserves=Reserves())
    try:
        granted = as_granted(auction.contracts, clearing.clear(alone).firm_grants)
    except InfeasibleError:
        return None
    notices = cut_down(auction.contracts, granted, "what the network can carry")
    return Assembly(auction.replace(contracts=granted), tuple(notices)) if notices else None


def _free_units(auction: Auction) -> Assembly | None:
    """No unit has to run, and no store has to end at a level."""
    orders, notices = list(auction.orders), []
    for at, order in enumerate(orders):
        changes: dict[str, object] = {"membership": None}
        if unit := order.unit:
            free = {"must_run": False, "on_periods": ()}
            state = dict.fromkeys(("initial_mw", "initial_hours")) | {"initial_on": unit.was_on}
            changes["unit"] = unit.model_copy(update=free | state)
        if order.storage:
            changes["storage"] = order.storage.model_copy(update={"final_mwh": None})
        if (freed := order.model_copy(update=changes)).model_dump() != order.model_dump():
            orders[at] = freed
            why = "the system cannot take all that has to run, so its duties to run are lifted"
            notices.append(Notice.about(order, why))
    if not notices:
        return None
    return Assembly(auction.replace(orders=Book.from_orders(orders)), tuple(notices))


def _only_curves(auction: Auction) -> Assembly | None:
    """Plain curves without contracts always clear, if only to nothing."""
    book = auction.orders
    special = [i for i, terms in book.terms.items() if terms.product == ENERGY]
    why = "the session could be cleared only with plain curves"
    notices = [n for contract in auction.contracts for n in to_both(contract, f"left out: {why}")]
    unbound = auction.replace(
        contracts=(), reserves=auction.reserves.model_copy(update={"sold": ()})
    )
    if mended := _without(unbound, dict.fromkeys(special, why)):
        return Assembly(mended.auction, (*mended.notices, *notices))
    return Assembly(unbound, tuple(notices)) if notices else None


def _plain(order: Order) -> Order:
    steps = tuple(step.model_copy(update={"mvar": 0}) for step in order.steps)
    return Order(
        id=order.id, participant=order.participant, node=order.node, side=order.side, steps=steps
    )


REMEDIES: tuple[Callable[[Auction], Assembly | None], ...] = (
    _without_impossible,
    ration_contracts,
    _limit_prices,
    _shed_fixed_loads,
    _free_units,
    _only_curves,
)
