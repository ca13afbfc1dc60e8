"""The trading floor: every built-in bot, asked for its orders in a seeded order."""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from gatebell.client.bots.battery import Battery
from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import Desk
from gatebell.client.bots.renewable import Renewable
from gatebell.client.bots.retailer import Retailer
from gatebell.client.bots.thermal import Thermal
from gatebell.client.bots.ticket import Draft, Ticket, asset_of
from gatebell.client.bots.trader import Trader
from gatebell.market.assets import AssetKind
from gatebell.market.scenario import Scenario
from gatebell.market.session import Session


class Batch(NamedTuple):
    """What one participant sends in one call: to any auctions, or to one continuous session."""

    firm: str
    orders: dict[str, list[Draft]]
    continuous: bool


_STRATEGIES: dict[AssetKind, type[Desk]] = {
    "thermal": Thermal,
    "wind": Renewable,
    "solar": Renewable,
    "storage": Battery,
    "load": Retailer,
    "trader": Trader,
}


class Floor:
    def __init__(self, scenario: Scenario, board: Board) -> None:
        self._seed, self._setup = scenario.seed, board.setup
        self._slots = board.slots
        self.desks = {a.id: _STRATEGIES[a.kind](a, board) for a in scenario.built_in}
        self.firms: dict[str, list[Desk]] = {}
        for desk in self.desks.values():
            self.firms.setdefault(desk.asset.participant, []).append(desk)

    def desk_for(self, participant: str, node: str, order: str) -> Desk | None:
        """An order that the market made for a reserve holder goes to an asset that can hold it."""
        if (desk := self.desks.get(asset_of(order))) and desk.asset.participant == participant:
            return desk
        here = (desk for desk in self.firms.get(participant, ()) if desk.asset.node == node)
        return max(here, key=lambda desk: desk.asset.reserve_mw, default=None)

    def orders(
        self, now: datetime, auctions: Sequence[Session], trading: Sequence[tuple[Session, range]]
    ) -> Iterator[Batch]:
        """All firms quote and bid first; then those with a gap take from the quotes."""
        firms = sorted(self.firms.items())
        random.Random(f"{self._seed}/{now.timestamp()}").shuffle(firms)
        for firm, desks in firms:
            for session, periods in trading:
                tickets = [desk.ticket(session) for desk in desks]
                for desk, ticket in zip(desks, tickets, strict=True):
                    desk.quote(ticket, periods, now)
                yield _batch(firm, tickets)
            yield _batch(firm, [self._bid(d, s) for d in desks for s in auctions if s.takes_orders])
        for firm, desks in firms:
            for session, periods in trading:
                tickets = [desk.ticket(session) for desk in desks]
                for desk, ticket in zip(desks, tickets, strict=True):
                    desk.take(ticket, periods)
                yield _batch(firm, tickets)

    def close(self, session: Session, cleared: bool) -> None:
        """What was on offer in the session is sold or free again."""
        for desk in self.desks.values():
            desk.tally.release(session.id)
            if session.role == "energy":
                desk.learn(session, cleared)

    def _bid(self, desk: Desk, session: Session) -> Ticket:
        ticket = desk.ticket(session)
        if session.role == "energy":
            # In a joint auction it is the exchange that keeps the two within capacity.
            if session.products:
                desk.bid_reserves(ticket)
            desk.bid_energy(ticket)
        elif session.role == "reserve":
            desk.bid_reserves(ticket)
        elif session.role == "notification":
            desk.notify(ticket)
        elif session.role in ("commitment", "dispatch"):
            desk.bid_real_time(ticket)
        else:
            # These offers replace those that stood from an earlier session.
            slots = self._slots.over(session.delivery_start, session.delivery_end)
            for name in self._setup.design.plan(session.name).orders_from:
                desk.tally.release(f"{session.day}-{name}", slots)
            desk.bid_moves(ticket)
        return ticket


def _batch(firm: str, tickets: Sequence[Ticket]) -> Batch:
    orders: dict[str, list[Draft]] = defaultdict(list)
    for ticket in tickets:
        if drafts := ticket.orders:
            orders[ticket.session.id] += drafts
    return Batch(firm, orders, any(ticket.session.role == "continuous" for ticket in tickets))
