"""Random auctions that mix every term: each must clear, pass its audit and balance."""

import random

import pytest

import gatebell
from gatebell.market.carryover import sold_capacity
from gatebell.market.checks.reserves import hard_terms
from gatebell.market.orders import Order, Step
from gatebell.market.reserves import Product
from gatebell.market.resources import Membership, Storage
from tests.reserve_cases import auction, load, need, offer, order, unit

PERIODS, NODES = 4, "abc"


class Market:
    def __init__(self, seed, minutes=60):
        self.draw, self.minutes = random.Random(seed), minutes
        fast = {"minutes": self.maybe(2 * minutes), "response_minutes": 5, "replaces": ["slow"]}
        self.products = [
            Product(name="fast", direction=self.draw.choice(["up", "both"]), **fast),
            Product(name="slow", offline=self.chance(), excess_price=self.maybe(20)),
            Product(name="down", direction="down", shortage_price=self.maybe(150)),
        ]

    def chance(self, share=0.4):
        return self.draw.random() < share

    def maybe(self, value, otherwise=None):
        return value if self.chance() else otherwise

    def series(self, low, high):
        return [self.draw.randint(low, high) for _ in range(PERIODS)]

    def offers(self, resource, node, kind="curve", **shared):
        for product in self.products:
            if self.chance(0.6) and (kind == "curve" or product.direction == "up"):
                steps = [
                    Step(period=s.start, span=len(s), mw=mw, price=price)
                    for s in product.slots(PERIODS, self.minutes)
                    for mw, price in zip(self.series(5, 25), self.series(0, 30)[:2], strict=False)
                    if s.start == 1 or self.chance(0.9)
                ]
                terms = self.draw.choice(
                    [{}, {}, {}, {"min_mw": 5}, {"indivisible": True}, {"ramp_mw_per_minute": 2}]
                )
                yield Order(
                    id=f"{resource}-{product.name}",
                    participant=resource,
                    node=node,
                    side="sell",
                    kind=kind,
                    product=product.name,
                    resource=resource,
                    steps=steps,
                    **terms | shared,
                )

    def plant(self, name, node):
        terms = {"node": node, "ramp_up_mw": self.maybe(25), "ramp_down_mw": self.maybe(30)}
        terms["membership"] = self.maybe(Membership(max_gradient_mw=40))
        sizes = [None if t and self.chance(0.1) else mw for t, mw in enumerate(self.series(40, 90))]
        limits = {
            "min_mw": self.maybe(30, 0),
            "max_mw": self.maybe(80),
            "start_cost": self.maybe(200, 0),
            "no_load_cost": self.maybe(50, 0),
            "min_up_hours": self.maybe(2, 0),
            "min_down_hours": self.maybe(3, 0),
            "must_take": self.chance(0.15),
            "initial_on": self.chance(),
            "off_periods": self.maybe([3], []),
        }
        return unit(name, sizes, self.series(0, 80), terms, **limits)

    def orders(self):
        for node in NODES:
            yield self.plant(f"g{node}", node)
            yield from self.offers(f"g{node}", node)
            yield load(self.series(20, 70), f"l{node}", node=node)
        yield order("curve", self.series(20, 90), 35, node="a", resource="curve", capacity_mw=70)
        yield from self.offers("curve", "a")
        yield order("backup", self.series(20, 200), 95, node="b")
        yield order("buyer", self.series(0, 40), 50, "buy", node="c")
        kind = self.draw.choice(["reduce", "cut"])
        yield order("response", self.series(5, 15), 60, node="c", kind=kind, resource="lc")
        yield from self.offers("lc", "c", kind)
        storage = Storage(
            max_mwh=50,
            initial_mwh=self.draw.randint(0, 50),
            charge_mw=20,
            discharge_mw=25,
            charge_efficiency=0.9,
            discharge_efficiency=0.8,
        )
        terms = {"node": "b", "kind": "storage", "resource": "store", "storage": storage}
        yield order("out", self.series(10, 30), 5, **terms)
        yield order("in", self.series(10, 30), 2, "buy", **terms)
        yield from self.offers("store", "b", storage=storage)

    def auction(self, **rules):
        needs = [
            need(self.draw.randint(0, 40), p.name, max_mw=self.maybe(45)) for p in self.products
        ]
        if self.chance():
            trade = self.draw.choice([{}, {"local_share": 0.3}, {"max_export_mw": 5}])
            needs += [need(15, p.name, region="c", **trade) for p in self.products[1:]]
        ends = [{"from": "a", "to": "b"}, {"from": "b", "to": "c"}]
        rules = {
            "pricing": self.draw.choice(["marginal", "last-accepted", "pay-as-bid"]),
            "reserve_clearing": self.draw.choice(
                ["joint", "joint", "energy-first", "reserves-first"]
            ),
            "counter_flow": self.chance(),
            "tracing": self.chance(),
            "value_of_lost_load": 3000,
            "curtailment_price": 100,
        } | rules
        grid = {"links": [end | {"max_mw": 35} for end in ends]}
        shared = self.maybe(ends[1:], [])
        if rules.get("network", "zonal") != "zonal":
            grid = {"lines": [end | {"r": 0.01, "x": 0.1, "max_mw": 35} for end in ends]}
        return auction(
            list(self.orders()), needs, self.products, grid, {"shared_links": shared}, **rules
        )


def clear_soundly(case):
    assert not any(hard_terms(sent, case.rules) for sent in case.orders)
    result = gatebell.clear(case)
    assert result.audit.passed
    assert sum(statement.total for statement in result.statements) == 0
    return result


@pytest.mark.parametrize("seed", range(6))
def test_no_soft_terms_can_fail_an_auction(seed):
    clear_soundly(Market(seed).auction())


JOINT = {"reserve_clearing": "joint"}
SETTINGS = {
    "dc": JOINT | {"network": "dc"},
    "exact": JOINT | {"network": "dc", "deliverability": "exact"},
    "bialek": JOINT | {"network": "dc", "deliverability": "bialek"},
    "ac": JOINT | {"network": "ac"},
    "ac-fully-called": JOINT | {"network": "ac", "deliverability": "fully-called"},
    "quarter-hours": {"period_minutes": 15, "cascade": False, "penalty_payers": "providers"},
}


def with_everything(seed, **rules):
    """Also self-provision, a quadratic offer and a contract."""
    case = Market(seed, rules.get("period_minutes", 60)).auction(**rules)
    rising = [Step(period=t + 1, mw=30, price=3, price_end=25) for t in range(PERIODS)]
    more = [
        offer("own", [5] * PERIODS, None, "slow", participant="la", node="a", self_provided=True),
        Order(id="rising", participant="q", node="b", side="sell", product="slow", steps=rising),
    ]
    deal = {"id": "deal", "seller": "backup", "buyer": "lb", "seller_node": "b", "buyer_node": "b"}
    deal["deliveries"] = [{"period": 2, "mw": 15}]
    return case.replace(orders=[*case.orders, *more], contracts=[deal])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
@pytest.mark.parametrize("setting", SETTINGS)
def test_no_network_or_way_of_delivery_can_fail_an_auction(setting, seed):
    clear_soundly(with_everything(seed, **SETTINGS[setting]))


@pytest.mark.parametrize("seed", range(3))
def test_no_earlier_session_can_fail_a_later_one(seed):
    first, second = Market(seed).auction(), Market(seed + 1000).auction()
    sold = sold_capacity(first, gatebell.clear(first))
    clear_soundly(second.replace(reserves=second.reserves.model_copy(update={"sold": tuple(sold)})))
