"""A wind or solar seller who corrects its position as its forecast improves."""

from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import LEAST_MW, Desk
from gatebell.client.bots.markup import MarkUp
from gatebell.client.bots.ticket import Ticket
from gatebell.market.assets import Asset
from gatebell.market.base import Side
from gatebell.market.session import Session

_CORRECTION_SPREAD = 20
_TURN_DOWN_PAY = 15


class Renewable(Desk):
    def __init__(self, asset: Asset, board: Board) -> None:
        super().__init__(asset, board)
        self._markup = MarkUp(asset.strategy == "mark-up")

    def gap(self, slots: range) -> float:
        offered = self.tally.pledged["sell"].mean(slots)
        gap = self.mw.mean(slots) - self.tally.position.mean(slots)
        return max(0.0, gap - offered) if gap > 0 else gap

    def worth(self, side: Side, slots: range, limit: float) -> float:
        return max(limit, self.asset.variable_cost) if side == "sell" else limit

    def bid_energy(self, ticket: Ticket) -> None:
        terms = {"resource": self.asset.id} if ticket.commits_units else {}
        for period, slots in ticket.periods():
            gap, price = self.gap(slots), self.expected(slots)
            if gap <= -LEAST_MW:
                ticket.step("buy", period, -gap, price + _CORRECTION_SPREAD)
            elif gap >= LEAST_MW:
                asked = self._markup.over(ticket.session, slots, gap, self.asset.variable_cost)
                # A correction can wait for a later session if this one is thin.
                least = asked if self.untraded(slots) else price - _CORRECTION_SPREAD
                ticket.step("sell", period, gap, max(asked, least), **terms)

    def bid_real_time(self, ticket: Ticket) -> None:
        """It can be turned down. It offers no more than it has sold: that comes by itself."""
        for period, slots in ticket.periods():
            sure = min(self.tally.position.mean(slots), self.mw.mean(slots))
            ticket.step("sell", period, sure, self.asset.variable_cost, resource=self.asset.id)
        ticket.withdraw(1, resource=self.asset.id)

    def bid_moves(self, ticket: Ticket) -> None:
        """Offers to turn down half of what it has sold, which it is sure to have."""
        for period, slots in ticket.periods():
            sold = min(min(self.tally.position[s], self.mw[s]) for s in slots)
            free = sold / 2 - max(self.tally.pledged["buy"][slot] for slot in slots)
            ticket.step("buy", period, free, self.asset.variable_cost - _TURN_DOWN_PAY)

    def learn(self, session: Session, cleared: bool) -> None:
        self._markup.learn(session, self.expected if cleared else None)
