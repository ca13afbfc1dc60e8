"""A retailer who buys its customers' forecast demand, and mends the rest as it learns more."""

from gatebell.client.bots.desk import LEAST_MW, SIGN, Desk
from gatebell.client.bots.ticket import Ticket
from gatebell.market.base import Side

_CORRECTION_SPREADS = (8, 25)


class Retailer(Desk):
    def gap(self, slots: range) -> float:
        pledged = self.tally.pledged
        on_offer = pledged["sell"].mean(slots) - pledged["buy"].mean(slots)
        return -self.mw.mean(slots) - self.tally.position.mean(slots) - on_offer

    def bid_energy(self, ticket: Ticket) -> None:
        for period, slots in ticket.periods():
            gap = self.gap(slots)
            side: Side = "sell" if gap > 0 else "buy"
            if side == "buy" and self.untraded(slots):
                ticket.step(side, period, -gap, None)
            elif abs(gap) >= LEAST_MW:
                price, part = self.expected(slots), abs(gap) / len(_CORRECTION_SPREADS)
                for spread in _CORRECTION_SPREADS:
                    ticket.step(side, period, part, price - SIGN[side] * spread)
