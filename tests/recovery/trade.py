"""One trade whose outcome is known by hand, placed straight on the bus."""

from datetime import timedelta
from decimal import Decimal

import httpx

from gatebell.bus import clock, orders, sessions
from gatebell.market.orders import Order
from gatebell.store.database import Database
from gatebell.store.ledger import Ledger

# 60 MW wanted from an offer of 100 MW at 40: the offer sets the price, and earns 60 x 40.
PAID = {"buyer": Decimal(-2400), "seller": Decimal(2400)}


def pair(seller_id="offer"):
    def order(id_, participant, side, mw, price):
        steps = [{"period": 1, "mw": mw, "price": price}]
        return Order(id=id_, participant=participant, side=side, steps=steps)

    return [order(seller_id, "seller", "sell", 100, 40), order("bid", "buyer", "buy", 60, 90)]


def do(market, op):
    return market.wait_for(lambda: [market.bus.do(op)], "Redis")[0]


def http_client(market, key=None):
    headers = {"Authorization": f"Bearer {key or market.operator_key}"}
    return httpx.Client(base_url=market.url, headers=headers, timeout=60, trust_env=False)


def play_to(market, time):
    do(market, clock.advance(time))
    market.wait_for(lambda: market.bus.do(clock.read()).has_played(time), f"the clock at {time}")


def next_session(market):
    """The next auction, with the clock brought to where it is open."""
    state = next(s for s in do(market, sessions.states()) if s.status in ("scheduled", "open"))
    session = market.market.setup.session(state.id)
    play_to(market, session.closes - timedelta(minutes=1))
    return session


def place(market, session, book):
    changes = [orders.Change(session.id, o.participant, {o.id: orders.entry(o)}) for o in book]
    do(market, orders.change("add", changes))


def state(market, session):
    return do(market, sessions.state(session.id))


def paid(market, session):
    """Everything that the ledger holds for the session, by participant."""
    database = Database(market.settings.database_url, market.market.id)
    try:
        postings = Ledger(database).postings(session=session.id)
    finally:
        database.close()
    assert len(postings) == 1
    return {s.participant: s.total for s in postings[0].statements() if s.total}
