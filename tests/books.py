"""Short ways to write a book."""

import gatebell
from gatebell import Auction, Grid, Link, Order, Rules, Step


def order(side, name, mw, price, period=1, span=1, **terms):
    """`mw` is one size, or a profile from `period` on."""
    sizes = mw if isinstance(mw, list) else [mw]
    steps = [
        Step(period=period + at, span=span, mw=size, price=price) for at, size in enumerate(sizes)
    ]
    return Order(id=name, side=side, steps=steps, **{"participant": "desk"} | terms)


def sell(*args, **terms):
    return order("sell", *args, **terms)


def buy(*args, **terms):
    return order("buy", *args, **terms)


def link(source, to, max_mw, min_mw=None):
    return Link(source=source, to=to, min_mw=min_mw, max_mw=max_mw)


def auction(*orders, links=(), periods=None, **rules):
    last = max((s.period + s.span - 1 for o in orders for s in o.steps), default=1)
    return Auction(
        orders=list(orders), periods=periods or last, grid=Grid(links=links), rules=Rules(**rules)
    )


def clear(*orders, **settings):
    return gatebell.clear(auction(*orders, **settings))


def price(result, node="system", period=1):
    return next(p.price for p in result.prices if (p.node, p.period) == (node, period))


def mw(result, name, period=None):
    return sum(a.mw for a in result.awards if a.order == name and period in (None, a.period))


def outcome(result, name):
    return next(o for o in result.outcomes if o.order == name)
