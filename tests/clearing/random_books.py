"""Small seeded books of every order type. Round numbers make ties common."""

import random

from gatebell import Order, Step
from tests.books import auction, link


def random_auction(seed, pieces=False, **rules):
    draw = random.Random(seed)
    zones, periods = ["A", "B", "C"][: draw.choice([1, 1, 2, 3])], draw.randint(1, 3)

    def step(period, side, **extra):
        price = None if draw.random() < 0.05 else 10 * draw.randint(1, 7) + 20 * (side == "buy")
        if pieces and price and draw.random() < 0.5:
            extra["price_end"] = price + draw.randint(1, 30) * (1 if side == "sell" else -1)
        span = draw.randint(1, periods - period + 1) if draw.random() < 0.15 else 1
        return Step(period=period, span=span, mw=10 * draw.randint(1, 6), price=price, **extra)

    def made(side, steps, **terms):
        return Order(id=f"o{len(orders)}", node=draw.choice(zones), side=side, steps=steps, **terms)

    def ramps():
        wanted = draw.random() < 0.2
        return (
            {"ramp_up_mw": draw.choice([0, 10, 20]), "ramp_down_mw": draw.choice([10, None])}
            if wanted
            else {}
        )

    orders, every = [], range(1, periods + 1)
    for side in ["buy", "sell"] * draw.randint(1, 3):
        orders.append(made(side, [step(t, side) for t in every], **ramps()))
    for _ in range(draw.randint(0, 5)):
        side = draw.choice(["sell", "sell", "buy"])
        kind = draw.choice(["block", "block", "block", "flexible", "mic", "scalable"])
        if kind in ("block", "flexible"):
            steps, terms = _block(draw, kind, periods, orders)
        else:
            shares = [0, 0.5] if kind == "scalable" else [0]
            steps = [step(t, side, min_ratio=draw.choice(shares)) for t in [*every, 1]]
            terms = {"fixed_cost": 100 * draw.randint(0, 12), **ramps()}
            if kind == "mic":
                terms["variable_cost"] = 10 * draw.randint(0, 6)
                priced = len({s.price for s in steps if s.period == 1}) == 2
                terms["scheduled_stop"] = side == "sell" and priced and draw.random() < 0.3
        orders.append(made(side, steps, kind=kind, **terms))
    pairs = [(a, b) for a in zones for b in zones if a < b]
    links = [link(a, b, 10 * draw.randint(0, 4)) for a, b in pairs]
    return auction(*orders, links=links, periods=periods, **rules)


def _block(draw, kind, periods, orders):
    price, first = 10 * draw.randint(1, 8), draw.randint(1, periods)
    if kind == "flexible":
        return [Step(mw=10 * draw.randint(1, 4), price=price)], {}
    covered = range(first, draw.randint(first, periods) + 1)
    elders = [order.id for order in orders if order.kind == "block"]
    return [Step(period=t, mw=10 * draw.randint(1, 5), price=price) for t in covered], {
        "min_ratio": draw.choice([1, 1, 1, 0.5, 0]),
        "parent": draw.choice(elders) if elders and draw.random() < 0.4 else None,
        "exclusive_group": "g" if draw.random() < 0.3 else None,
    }
