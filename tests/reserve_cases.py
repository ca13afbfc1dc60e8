"""Short ways to write auctions with reserves and resources."""

import gatebell
from gatebell.market.auction import Auction
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Product, Requirement, Reserves
from gatebell.market.resources import Unit

UP, DOWN = Product(name="up"), Product(name="down", direction="down")


def order(name, mw, price, side="sell", **terms):
    """`mw` and `price` are one figure, or a list with one for each period."""
    periods = max(len(v) if isinstance(v, list) else 1 for v in (mw, price))
    mws, prices = (v if isinstance(v, list) else [v] * periods for v in (mw, price))
    steps = [
        Step(period=t, mw=size, price=limit)
        for t, (size, limit) in enumerate(zip(mws, prices, strict=True), 1)
        if size is not None
    ]
    owner = terms.pop("participant", terms.get("resource", name))
    return Order(id=name, participant=owner, side=side, steps=steps, **terms)


def offer(name, mw, price, product="up", **terms):
    return order(name, mw, price, product=product, **terms)


def load(mw, name="load", **terms):
    return order(name, mw, None, "buy", kind="load", **terms)


def unit(name, mw, price, terms=None, **limits):
    return order(name, mw, price, kind="unit", unit=Unit(**limits), **(terms or {}))


def need(mw, product="up", **terms):
    return Requirement(product=product, min_mw=mw, **terms)


def auction(orders, needs=(), products=None, grid=None, reserves=None, contracts=(), **rules):
    if products is None:
        products = [p for p in (UP, DOWN) if any(row.product == p.name for row in needs)]
    return Auction(
        orders=orders,
        periods=max((s.period + s.span - 1 for o in orders for s in o.steps), default=1),
        rules=rules,
        grid=grid or {},
        contracts=contracts,
        reserves=Reserves(products=products, requirements=needs, **(reserves or {})),
    )


def clear(*args, **kwargs):
    """Checks, clears, audits and settles."""
    return gatebell.clear(auction(*args, **kwargs))


def mw(result, name, period=1):
    return sum(a.mw for a in result.awards if (a.order, a.period) == (name, period))


def series(result, name):
    periods = max(result.prices.column("period"))
    return [mw(result, name, period) for period in range(1, periods + 1)]


def reserve(result, product="up", region="system", period=1):
    key = (product, region, period)
    return next(r for r in result.reserve_prices if (r.product, r.region, r.period) == key)


def reason(result, name):
    return next(outcome.reason for outcome in result.outcomes if outcome.order == name)


def paid(result, participant, *terms):
    statement = next(s for s in result.statements if s.participant == participant)
    return float(statement.amount(*terms) if terms else statement.total)


def paid_in_all(result, term):
    return float(sum(s.amount(term) for s in result.statements if s.participant != "operator"))
