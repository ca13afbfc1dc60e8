"""Checks of reserve offers and resources, before anything is cleared."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from gatebell.market.base import ENERGY
from gatebell.market.book import Book
from gatebell.market.errors import Problem
from gatebell.market.holdings import resource_name
from gatebell.market.orders import PLAIN, Order
from gatebell.market.reserves import Product
from gatebell.market.resources import Membership, Unit
from gatebell.market.rules import Rules

RESERVE_KINDS = ("curve", "reduce", "cut")
_OF_RESERVE_OFFERS = ("min_mw", "indivisible", "self_provided", "ramp_mw_per_minute")
_OF_KIND = {"unit": "unit", "membership": "unit", "reserve_needs": "load"}


def check_resource_order(
    order: Order, rules: Rules, periods: int, products: Sequence[Product]
) -> list[Problem]:
    """The faults in one order's reserve and resource terms. The caller adds the place."""
    known = {product.name: product for product in products}
    if order.product != ENERGY and order.product not in known:
        traded = ", ".join(known) or "none"
        message = f"product {order.product!r} is not traded here; reserve products: {traded}"
        return [Problem("unknown-product", message)]
    faults = [*_misplaced_terms(order), *_resource_faults(order, periods)]
    unknown = sorted(order.reserve_needs.keys() - known.keys())
    faults += [f"reserve_needs names {name!r}, which is not traded here" for name in unknown]
    if order.kind == "unit":
        faults += _unit_faults(order, rules, periods)
    if order.product != ENERGY:
        faults += _offer_faults(order, rules, periods, known[order.product])
    return [Problem("invalid-terms", fault) for fault in faults]


def _misplaced_terms(order: Order) -> Iterator[str]:
    given = {n for n in (*_OF_KIND, *_OF_RESERVE_OFFERS) if getattr(order, n) != getattr(PLAIN, n)}
    for name in sorted(given):
        if name in _OF_KIND and order.kind != _OF_KIND[name]:
            yield f"{name} applies only to an order of kind {_OF_KIND[name]!r}"
        if name in _OF_RESERVE_OFFERS and order.product == ENERGY:
            yield f"{name} applies only to a reserve offer"
    if (
        order.storage
        and order.kind != "storage"
        and (order.product == ENERGY or not order.resource)
    ):
        yield "storage applies only to a storage order, or to a reserve offer with a resource"
    if order.capacity_mw is not None and order.resource is None:
        yield "capacity_mw needs a resource"


def _resource_faults(order: Order, periods: int) -> Iterator[str]:
    kind = order.kind
    if kind in ("unit", "reduce", "cut") and order.side != "sell":
        yield f"an order of kind {kind!r} sells"
    if kind in ("reduce", "cut") and order.resource is None:
        yield f"an order of kind {kind!r} names the load that it lowers as its resource"
    if kind == "storage" and not (order.storage or (order.side == "buy" and order.resource)):
        yield "a storage order needs its storage: max_mwh, charge_mw and discharge_mw"
    if kind == "load" and any(step.price is not None for step in order.steps):
        yield "a fixed load takes any price: leave its price empty, or make it a curve"
    if kind != "load" and any(step.mvar for step in order.steps):
        yield "mvar applies only to an order of kind 'load'"
    if kind in ("storage", "load", "reduce", "cut") and (
        order.ramp_up_mw is not None or order.ramp_down_mw is not None
    ):
        yield f"ramp_up_mw and ramp_down_mw do not apply to an order of kind {kind!r}"
    if kind == "cut" and any(step.price_end is not None for step in order.steps):
        yield "a cut is all or nothing, so its steps have no price_end"
    if order.unit and max((0, *order.unit.on_periods, *order.unit.off_periods)) > periods:
        yield f"on_periods and off_periods must lie in 1 to {periods}"


def _unit_faults(order: Order, rules: Rules, periods: int) -> Iterator[str]:
    terms = order.membership
    if terms is None:
        return
    if (terms.min_running_periods or terms.max_starts is not None) and not (
        order.unit and order.unit.min_mw > 0
    ):
        yield "min_running_periods and max_starts need a min_mw above 0, to say what running is"
    if terms.min_running_periods > periods:
        yield f"min_running_periods {terms.min_running_periods} is more than the {periods} periods"
    if terms.min_pay and any(step.price_end is not None for step in order.steps):
        yield "min_pay cannot be combined with linear pieces: use steps"


def _offer_faults(order: Order, rules: Rules, periods: int, product: Product) -> Iterator[str]:
    if order.side != "sell":
        yield "reserve is only sold: the requirement is the buyer"
    if order.kind not in RESERVE_KINDS:
        yield f"a reserve offer cannot be of kind {order.kind!r}; use min_mw or indivisible"
    if order.ramp_up_mw is not None or order.ramp_down_mw is not None or order.virtual:
        yield "ramp_up_mw, ramp_down_mw and virtual do not apply to a reserve offer"
    if order.kind != "curve" and product.direction != "up":
        yield f"demand response lowers a load, so it cannot provide {product.name!r}"
    if order.self_provided and any(step.price or step.price_end for step in order.steps):
        yield "self-provided reserve is unpaid: leave its price empty"
    if any((step.price or 0) < 0 for step in order.steps):
        yield "a reserve price cannot be negative"
    if any(step.price_end is not None for step in order.steps) and (
        order.indivisible or rules.reserve_objective == "least-payment"
    ):
        yield "price_end cannot be combined with indivisible or with least-payment"
    yield from _slot_faults(order, product.slots(periods, rules.period_minutes))


def _slot_faults(order: Order, slots: list[range]) -> Iterator[str]:
    lengths = {slot.start: len(slot) for slot in slots}
    offered: dict[int, float] = defaultdict(float)
    for step in order.steps:
        offered[step.period] += step.mw
        slot = next((s for s in slots if step.period in s), None)
        if slot and lengths.get(step.period) != step.span:
            yield (
                f"a step of {order.product!r} covers one whole slot: for period {step.period} "
                f"that is period {slot.start} with span {len(slot)}"
            )
            return
    if short := [period for period, mw in offered.items() if 0 < mw < order.min_mw - 1e-9]:
        yield f"min_mw {order.min_mw:g} is above all that is offered in period {min(short)}"


def check_resources(book: Book) -> list[Problem]:
    """The faults among orders that name the same resource."""
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for order in sorted(book.terms):
        if name := resource_name(book, order):
            groups[book.scoped(order, name)].append(order)
    return [
        Problem("invalid-resource", f"resource {name!r} {fault}", book.label(orders[0]), orders[0])
        for (_, name), orders in groups.items()
        for fault in _group_faults(book, orders)
    ]


def _group_faults(book: Book, orders: list[int]) -> Iterator[str]:
    terms = [book.terms_of(order) for order in orders]
    kinds = Counter(t.kind for t in terms)
    if kinds["unit"] + kinds["load"] + bool(kinds["storage"]) > 1:
        yield "is more than one unit, load or store"
    if len({book.nodes[order] for order in orders}) > 1:
        yield "has orders at more than one node"
    if not book.shared_names:
        return  # A running market leaves out only the orders that it can make no sense of.
    if (kinds["reduce"] or kinds["cut"]) and not kinds["load"]:
        yield "has demand response, but no order of kind 'load' goes by that name"
    stores = {t.storage for t in terms if t.storage}
    if len(stores) > 1 or (kinds["storage"] and not stores):
        yield f"needs one description of its storage, and has {len(stores)}"
    if len({t.capacity_mw for t in terms} - {None}) > 1:
        yield "is given different values of capacity_mw"
    if len({book.participants[order] for order in orders}) > 1:
        yield "has orders of more than one participant"


def hard_terms(order: Order, rules: Rules) -> list[str]:
    """The terms that an auction may be unable to meet, whatever else is in the book."""
    unit, store, member = order.unit or Unit(), order.storage, order.membership or Membership()
    held_on = unit.must_run or unit.on_periods or (unit.was_on and unit.initial_hours is not None)
    hard = {
        "kind 'load'": order.kind == "load"
        and (rules.value_of_lost_load is None or order.side == "sell"),
        "a min_mw that must run": unit.min_mw > 0 and held_on,
        "on_periods": unit.on_periods
        and (unit.off_periods or unit.min_down_hours or unit.min_up_hours),
        "Mvar that cannot be refused": (unit.min_mvar or 0) > 0
        or (unit.max_mvar or 0) < 0
        or any(step.mvar and not step.mw for step in order.steps),
        "initial_mw with a ramp": unit.initial_mw and order.ramp_down_mw is not None,
        "must_take": unit.must_take and rules.curtailment_price is None,
        "final_mwh": store and (store.final_mwh or 0) > store.start_mwh,
        "membership": member.min_mwh or member.min_pay or member.min_running_periods,
    }
    return [name for name, applies in hard.items() if applies]
