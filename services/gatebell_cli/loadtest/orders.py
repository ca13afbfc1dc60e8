"""Seeded orders, as JSON, that fit whichever session they are for."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice, product
from random import Random
from typing import Any

from gatebell.generator import generate_auction
from gatebell.market.api import SessionInfo
from gatebell.market.checks.auction import check_order
from gatebell.market.errors import InputError
from gatebell.market.orders import Order
from gatebell.market.rules import Rules
from gatebell_cli.loadtest.plan import refusal

Document = dict[str, Any]

STEPS_PER_BLOCK, STEPS_PER_COMPLEX_ORDER = 100, 500
_MOST_ZONES = 12
_RESERVE_PROVIDERS = 40
_ANY_PRICE = 3000


def small_orders(
    session: SessionInfo, periods: Sequence[int], steps: int, prefix: str, seed: object
) -> Iterator[Document]:
    """Endless orders of `steps` steps each, in consecutive periods. About half of them cross."""
    random, rules = Random(f"{seed}"), session.rules
    sizes = [_size(tenths / 10, rules) for tenths in range(1, 11)]
    prices = [_price(40 + quarters / 4, rules) for quarters in range(160)]
    steps = min(steps, len(periods))
    for number, side in enumerate(cycle(("sell", "buy"))):
        first = random.randrange(len(periods) - steps + 1)
        yield {
            "id": f"{prefix}{number}",
            "node": random.choice(session.nodes),
            "side": side,
            "steps": [
                {"period": period, "mw": random.choice(sizes), "price": random.choice(prices)}
                for period in periods[first : first + steps]
            ],
        }


def usual_mix(session: SessionInfo) -> str:
    """Blocks, where the session is sure to take them."""
    rules = session.rules
    return "blocks" if rules.sell_kinds is None and rules.network != "ac" else "curves"


def book_for(session: SessionInfo, steps: int, mix: str, prefix: str, seed: int) -> list[Document]:
    """A whole book, for the operator to send. `prefix` goes before each participant's name."""
    blocks = -(-steps // STEPS_PER_BLOCK) * (mix in ("blocks", "mixed"))
    complex_orders = -(-steps // STEPS_PER_COMPLEX_ORDER) * (mix in ("complex", "mixed"))
    if session.trades_energy:
        book = _energy_book(session, steps, blocks, complex_orders, seed)
    else:
        book = _reserve_book(session, steps, blocks, complex_orders, seed)
    return [order | {"participant": prefix + order["participant"]} for order in book]


def _energy_book(
    session: SessionInfo, steps: int, blocks: int, complex_orders: int, seed: int
) -> list[Document]:
    rules, nodes = session.rules, session.nodes[:_MOST_ZONES]
    made = generate_auction(
        steps,
        zones=len(nodes),
        periods=session.periods,
        blocks=blocks,
        complex_orders=complex_orders,
        seed=seed,
    )
    book, left_out, cause = [], set[str](), ""
    for order in made.orders:
        document = order.model_dump(mode="json", exclude_defaults=True)
        document["node"] = nodes[int(order.node.removeprefix("Z")) - 1]
        for step in document["steps"]:
            price = _ANY_PRICE if step["price"] is None else step["price"]
            step.update(mw=_size(step["mw"], rules), price=_price(price, rules))
        if order.kind == "curve":
            document["steps"] = document["steps"][: rules.max_steps]
        elif faults := check_order(Order.model_validate(document), rules, session.periods):
            left_out.add(order.id)
            cause = faults[0].message
        if left_out.isdisjoint((order.id, order.parent)):
            book.append(document)
    if left_out and not any("kind" in order for order in book):
        raise InputError(refusal("--mix", f"does not fit session {session.id}: {cause}"))
    return book


def _reserve_book(
    session: SessionInfo, steps: int, indivisible: int, with_minimum: int, seed: int
) -> list[Document]:
    """One step to an offer. Together they come to about twice what is needed."""
    random, rules = Random(seed), session.rules
    lots = [
        (each.name, slot)
        for each in session.products
        for slot in each.slots(session.periods, rules.period_minutes)
    ]
    needed = max((row.min_mw for row in session.requirements), default=1000)
    mean_mw = 2 * needed * len(lots) / steps
    book = []
    for number, (node, (name, slot)) in enumerate(
        islice(cycle(product(session.nodes, lots)), steps)
    ):
        mw = _size(mean_mw * random.uniform(0.2, 1.8), rules)
        price = _price(random.uniform(1, 60), rules)
        offer: Document = {
            "id": f"r{number}",
            "participant": f"provider-{random.randrange(_RESERVE_PROVIDERS)}",
            "node": node,
            "side": "sell",
            "product": name,
            "steps": [{"period": slot.start, "span": len(slot), "mw": mw, "price": price}],
        }
        if number < indivisible:
            offer["indivisible"] = True
        elif number < indivisible + with_minimum:
            offer["min_mw"] = _size(mw / 2, rules)
        book.append(offer)
    return book


def _size(mw: float, rules: Rules) -> float:
    tick = rules.mw_tick or 0.1
    return round(max(1, round(mw / tick)) * tick, 9)


def _price(price: float, rules: Rules) -> float:
    tick = rules.price_tick or 0.01
    if rules.price_floor is not None:
        price = max(price, rules.price_floor + tick)
    if rules.price_cap is not None:
        price = min(price, rules.price_cap - tick)
    return round(round(price / tick) * tick, 9)
