"""A trader without plant: it bets on the first auction, and makes a continuous market."""

from datetime import datetime

from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import LEAST_MW, SIDES, SIGN, Desk
from gatebell.client.bots.slots import HOUR
from gatebell.client.bots.ticket import Ticket
from gatebell.market.assets import Asset
from gatebell.market.base import Side

_SPREAD = 5
_QUOTE_SHARE = 0.25
_QUOTES_LAST = 6 * HOUR
# It stops quoting in time to close what it holds.
_STOPS_BEFORE = 3 * HOUR


class Trader(Desk):
    def __init__(self, asset: Asset, board: Board) -> None:
        super().__init__(asset, board)
        self._quoted_until: dict[str, datetime] = {}

    def gap(self, slots: range) -> float:
        return -self.tally.position.mean(slots)

    def bid_energy(self, ticket: Ticket) -> None:
        for period, slots in ticket.periods():
            price, gap = self.expected(slots), self.gap(slots)
            if ticket.rules.virtual_bids or self.untraded(slots):
                # It expects later prices to bear out the outlook, and bets on a gap either way.
                terms = {"virtual": True} if ticket.rules.virtual_bids else {}
                for side in SIDES:
                    limit = price + SIGN[side] * _SPREAD / 2
                    ticket.step(side, period, self.asset.mw, limit, **terms)
            elif abs(gap) >= LEAST_MW:
                closing: Side = "sell" if gap > 0 else "buy"
                ticket.step(closing, period, abs(gap), price - SIGN[closing] * _SPREAD)

    def quote(self, ticket: Ticket, periods: range, now: datetime) -> None:
        session = ticket.session
        if now < self._quoted_until.get(session.id, now):
            return
        until = now + _QUOTES_LAST
        self._quoted_until = {n: t for n, t in self._quoted_until.items() if t > now}
        self._quoted_until[session.id] = until
        for period, slots in ticket.periods():
            expires = min(until, session.edges[period - 1] - _STOPS_BEFORE, session.gate(period))
            if expires > now and not self.untraded(slots):
                for side in SIDES:
                    room = self.asset.mw + SIGN[side] * self.gap(slots)
                    price = self.expected(slots) + SIGN[side] * _SPREAD
                    ticket.rest(
                        side, period, min(room, self.asset.mw * _QUOTE_SHARE), price, expires
                    )
