"""Small networks: by hand, and drawn from a seed."""

import random

import gatebell
from gatebell import Auction, Rules
from tests.books import buy, sell


def line(source, to, max_mw=None, x=0.1, **fields):
    return {"from": source, "to": to, "x": x, "max_mw": max_mw} | fields


def offer(name, node, mw, price, **terms):
    return sell(name, mw, price, node=node, participant=name, **terms)


def bid(name, node, mw, price, **terms):
    return buy(name, mw, price, node=node, participant=name, **terms)


def load(name, node, mw):
    return bid(name, node, mw, None, kind="load")


def contract(name, seller, buyer, mw, min_mw=0, **terms):
    """`seller` and `buyer` are their orders. `mw` is one size, or one for each period."""
    sizes = mw if isinstance(mw, list) else [mw]
    return {
        "id": name,
        "seller": seller.participant,
        "seller_node": seller.node,
        "buyer": buyer.participant,
        "buyer_node": buyer.node,
        "deliveries": [{"period": t, "mw": s, "min_mw": min_mw} for t, s in enumerate(sizes, 1)],
    } | terms


def nodal(orders, lines=(), contracts=(), grid=None, network="dc", **rules):
    return Auction(
        orders=list(orders),
        periods=max((step.period for order in orders for step in order.steps), default=1),
        grid={"lines": lines} | (grid or {}),
        contracts=contracts,
        rules=Rules(network=network, **rules),
    )


def cleared(*parts, **settings):
    return gatebell.clear(nodal(*parts, **settings))


def prices(result, period=1, part="price"):
    return {row.node: getattr(row, part) for row in result.prices if row.period == period}


def statement(result, participant):
    return next(found for found in result.statements if found.participant == participant)


def totals(result):
    return {found.participant: float(found.total) for found in result.statements}


class Draw(random.Random):
    """A network of three to six nodes. Each node can serve its own load, at a high price."""

    def __init__(self, seed, periods=1):
        super().__init__(seed)
        self.periods, self.nodes = periods, [f"n{i}" for i in range(self.randint(3, 6))]
        ends = [(self.choice(self.nodes[:i]), node) for i, node in enumerate(self.nodes) if i]
        ends += [self.sample(self.nodes, 2) for _ in range(self.randint(0, 3))]
        self.lines = [self.line(f"l{i}", *pair) for i, pair in enumerate(ends)]
        self.loads = [load(f"load-{node}", node, self.series(0, 8)) for node in self.nodes]
        self.bids = [
            bid(f"bid{i}", self.choice(self.nodes), self.series(1, 4), self.randint(20, 90))
            for i in range(self.randint(0, 2))
        ]
        self.plants = [self.plant(f"plant{i}") for i in range(self.randint(2, 4))]
        self.peakers = [
            offer(f"peak-{node}", node, [300] * periods, 100 + 10 * self.randint(0, 5))
            for node in self.nodes
        ]

    def series(self, least, most):
        return [10 * self.randint(least, most) for _ in range(self.periods)]

    def line(self, name, source, to):
        x, limit = self.choice([0.05, 0.1, 0.2]), self.choice([None, 20, 40, 60])
        return line(source, to, limit, x, id=name, r=x * self.choice([0.05, 0.1]))

    def plant(self, name):
        """Two steps in each period, each flat or rising."""
        steps, price = [], self.choice([-5, 10, 20, 30, 40])
        for rise in (self.choice([0, 0, 8]), self.choice([0, 0, 15])):
            end = price + rise if rise else None
            sizes = enumerate(self.series(2, 8), 1)
            steps += [{"period": t, "mw": mw, "price": price, "price_end": end} for t, mw in sizes]
            price += 10
        node = self.choice(self.nodes)
        return gatebell.Order(id=name, participant=name, node=node, side="sell", steps=steps)

    def with_minimums(self):
        def unit(plant):
            terms = {"min_mw": self.choice([0, 20, 35]), "no_load_cost": self.choice([0, 100])}
            return gatebell.Order(**dict(plant) | {"kind": "unit", "unit": terms})

        self.plants = [unit(plant) for plant in self.plants]

    def outages(self):
        out = self.sample(self.lines, self.randint(0, 2))
        return [{"line": row["id"], "period": self.randint(1, self.periods)} for row in out]

    def contracts(self):
        """One for each of some plants. Any can be curtailed, so the auction stays feasible."""
        found = []
        for plant, buyer in zip(self.plants, self.sample(self.loads, 3), strict=False):
            bids = {side: self.choice([-1, 0, 2, 30]) for side in ("seller_bid", "buyer_bid")}
            terms = self.choice([{"firm": False}, {"firm_bid": self.randint(0, 5)}]) | bids
            terms |= {"price": self.choice([None, 35]), "seller_share": self.choice([0, 0.5, 1])}
            sizes = [min(step.mw, 40) for step in buyer.steps]
            found.append(contract(f"deal-{plant.id}", plant, buyer, sizes, **terms))
        return found

    @property
    def orders(self):
        return [*self.plants, *self.peakers, *self.bids, *self.loads]

    def anything(self):
        """An auction with any mix of rules."""
        rules = {
            "network": self.choice(["none", "zonal", "flow-based", "dc", "dc-series", "ac", "ac"]),
            "pricing": self.choice(["marginal", "last-accepted", "pay-as-bid", "aumann-shapley"]),
            "period_minutes": self.choice([15, 60]),
            "firm_status": self.choice([None, None, "auction", "first-come"]),
            "contract_basis": self.choice(["gross", "gross", "net"]),
        }
        if rules["pricing"] != "aumann-shapley":
            rules["redispatch"] = self.choice([None, None, "marginal", "pay-as-bid"])
            if self.random() < 0.3:
                self.with_minimums()
        contracts = self.contracts() if self.random() < 0.6 else ()
        return nodal(self.orders, self.lines, contracts, {"outages": self.outages()}, **rules)
