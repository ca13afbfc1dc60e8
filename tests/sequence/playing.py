"""Plays sessions one by one in this process, giving each only what it says it needs."""

from datetime import date
from pathlib import Path

from gatebell.formats.design import design_from, read_design
from gatebell.market.operations import Condition
from gatebell.market.orders import Order, Step
from gatebell.market.setup import MarketSetup
from gatebell.sequence.deciding import decide_session
from gatebell.sequence.inputs import Cleared, Inputs
from gatebell.sequence.needs import needs

DAY = date(2025, 6, 11)


def order(participant, side, node, *steps, periods=(1,), name=None, **terms):
    """`steps` are (mw, price), the same in each of `periods`."""
    listed = [Step(period=p, mw=mw, price=price) for p in periods for mw, price in steps]
    name = name or f"{side}-{terms.get('product', 'energy')}"
    return Order(id=name, participant=participant, side=side, node=node, steps=listed, **terms)


def sell(participant, node, *steps, **terms):
    return order(participant, "sell", node, *steps, **terms)


def buy(participant, node, *steps, **terms):
    return order(participant, "buy", node, *steps, **terms)


class Market:
    """`design` is a shipped one's name, or the settings of a design file."""

    def __init__(self, design, day=DAY, **settings):
        if isinstance(design, str):
            design = read_design(design)
        else:
            design = design_from(design, Path(), "design")
        self.setup = MarketSetup(design=design, first_day=day, **settings)
        self.cleared, self.books, self.trades, self.flows, self.conditions = {}, {}, {}, {}, []

    def session(self, name):
        return self.setup.session(name) or self.setup.session(f"{self.setup.first_day}-{name}")

    def report(self, kind, name, mw, during):
        session = self.session(during)
        start, end = session.delivery_start, session.delivery_end
        self.conditions.append(Condition(kind=kind, name=name, start=start, end=end, mw=mw))

    def collect(self, name, *orders):
        self.books[self.session(name).id] = orders

    def inputs(self, session, orders=(), contracts=()):
        wanted = needs(self.setup, session, orders)
        return Inputs(
            orders=orders,
            contracts=contracts,
            earlier=[self.cleared[s.id] for s in wanted.results if s.id in self.cleared],
            books={s.id: self.books.get(s.id, ()) for s in wanted.books},
            trades={s.id: self.trades.get(s.id, ()) for s in wanted.trades},
            flows={s.id: self.flows.get(s.id, {}) for s in wanted.flows},
            conditions=self.conditions,
        )

    def clear(self, name, *orders, contracts=()):
        session = self.session(name)
        self.collect(name, *orders)
        decision = decide_session(self.setup, session, self.inputs(session, orders, contracts))
        self.cleared[session.id] = Cleared(session, decision.auction, decision.result)
        return decision


def awarded(decision, period=1, product="energy"):
    """Each participant's net MW sold, without those who got nothing."""
    totals = {}
    for award in decision.result.awards:
        if (award.period, award.product) == (period, product):
            signed = award.mw if award.side == "sell" else -award.mw
            totals[award.participant] = totals.get(award.participant, 0) + signed
    return {
        name: round(mw, 4) for name, mw in totals.items() if round(mw, 4) and name != "operator"
    }


def prices(decision, period=1):
    rows = (row for row in decision.result.prices if row.period == period)
    return {row.node: None if row.price is None else round(row.price, 4) for row in rows}


def told(decision):
    return [f"{notice.participant}: {notice.message}" for notice in decision.notices]
