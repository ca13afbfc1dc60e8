"""A plant that offers at its marginal cost, or above it by a mark-up that it learns."""

from datetime import datetime

from gatebell.client.bots.desk import SIDES, SIGN
from gatebell.client.bots.outlook import slices
from gatebell.client.bots.plant_offers import PlantOffers
from gatebell.client.bots.ticket import Ticket
from gatebell.market.base import Side

# The shares of capacity that it moves in a session, and what it wants for the trouble.
_QUOTE_SHARE, _QUOTE_SPREAD = 0.12, 3
_MOVE_SHARE, _MOVE_SPREAD = 0.25, 12
_RESERVE_FEE = 2


class Thermal(PlantOffers):
    def gap(self, slots: range) -> float:
        """After an outage it has sold too much; after a partial award, less than its minimum."""
        sold, available = self.tally.position.mean(slots), min(self.mw[slot] for slot in slots)
        least = min(self.asset.min_mw, available)
        return (0.0 if sold <= least / 2 else min(max(sold, least), available)) - sold

    def reserve_room(self, side: Side, slots: range) -> float:
        if not self.untraded(slots):
            return self.room(side, slots)
        tied = max(self.tally.tied("sell", s) + self.tally.tied("buy", s) for s in slots)
        least = max(self.asset.min_mw, *(self.tally.position[slot] for slot in slots))
        return (min(self.mw[slot] for slot in slots) - least - tied) / 2

    def bid_reserves(self, ticket: Ticket) -> None:
        """It asks for the margin that it gives up, or for the loss of running to hold reserve."""
        joint = ticket.session.trades_energy
        for product, periods, mw in self.reserve_slots(ticket):
            slots = ticket.slots(periods[0], len(periods))
            cost = self.cost.mean(slots) + self.asset.cost_rise / 2
            margins = [self.expected(range(slot, slot + 1)) - cost for slot in slots]
            gain = sum(max(0.0, margin) for margin in margins) / len(slots)
            loss = gain - sum(margins) / len(slots)
            price = _RESERVE_FEE + cost / 50
            if not joint:
                running = self.asset.min_mw / max(self.asset.reserve_mw, 1) * self.untraded(slots)
                price += gain * product.up_share + loss * (product.down_share + running)
            terms = {"resource": self.asset.id} if joint else {}
            ticket.reserve(product, periods, mw, price, **terms)

    def bid_moves(self, ticket: Ticket) -> None:
        # Offers that stand for a whole day would keep the plant out of the intraday auctions.
        share = _QUOTE_SHARE if ticket.session.role == "offers" else _MOVE_SHARE
        for period, slots in ticket.periods():
            for side in SIDES:
                held = min(self.tally.on_call[side][slot] for slot in slots)
                spare = self.room(side, slots, freed_mw=held)
                mw = min(spare, held + self.asset.mw * share)
                ticket.step(side, period, mw, self._limit(side, slots, mw, _MOVE_SPREAD))

    def quote(self, ticket: Ticket, periods: range, now: datetime) -> None:
        for period in periods:
            slots = ticket.slots(period)
            for side in SIDES:
                mw = min(self.room(side, slots), self.asset.mw * _QUOTE_SHARE)
                ticket.rest(side, period, mw, self._limit(side, slots, mw, _QUOTE_SPREAD))

    def _limit(self, side: Side, slots: range, mw: float, spread: float) -> float:
        """The cost of the move, but no better for the other side than the last price."""
        level, sign = self.level(slots), SIGN[side]
        low, high = sorted((level, level + sign * mw))
        steps = slices(self.asset, self.cost.mean(slots), low, high) or [(0.0, 0.0)]
        cost = steps[-1 if side == "sell" else 0][0]
        return sign * max(sign * cost + spread, sign * self.expected(slots) + spread / 3)
