"""A store that buys cheap hours and sells dear ones, and never promises energy it may lack."""

from datetime import datetime
from math import sqrt
from statistics import median
from typing import cast

from gatebell.client.bots.desk import SIDES, SIGN, Desk
from gatebell.client.bots.site import drawn_mwh
from gatebell.client.bots.ticket import Ticket
from gatebell.market.api import Forecast
from gatebell.market.base import Side

# A MW of reserve is backed by this many hours of energy.
_RESERVE_HOURS = 0.5
_LEAST_MARGIN = 4
_LEAST_RATIO = 0.25
_QUOTE_SHARE, _QUOTE_SPREAD, _MOVE_SPREAD = 0.15, 9, 20


class Battery(Desk):
    _level_mwh, _level_slot = 0.0, 0

    def read_forecast(self, forecast: Forecast) -> None:
        super().read_forecast(forecast)
        self._level_mwh = cast(float, forecast.data["level_mwh"])
        self._level_slot = self.board.slots.at(forecast.start)

    def power(self, side: Side, slots: range) -> float:
        tally = self.tally
        return min(self.mw[s] - SIGN[side] * tally.position[s] - tally.tied(side, s) for s in slots)

    def energy(self, side: Side, first: int) -> float:
        """The MWh of level that may be drawn, or added, from a slot on.

        It holds at every later time, even if all that is on offer on that side is taken.
        """
        tally, hours, sign = self.tally, self.board.slots.hours, SIGN[side]
        level, least = self._level_mwh, self.asset.mwh
        last = max(first, *tally.position, *tally.pledged[side], *tally.reserved[side], 0)
        for slot in range(self._level_slot, last + 1):
            mw = tally.position[slot] + sign * tally.pledged[side][slot]
            level -= drawn_mwh(self.asset, mw, hours)
            if slot >= first:
                spare = level if side == "sell" else self.asset.mwh - level
                least = min(least, spare - tally.reserved[side][slot] * _RESERVE_HOURS)
        return least

    def room(self, side: Side, slots: range) -> float:
        # Selling less than it buys saves the losses too, so charging is counted in full.
        hours = len(slots) * self.board.slots.hours
        return max(0.0, min(self.power(side, slots), self.energy(side, slots[0]) / hours))

    def gap(self, slots: range) -> float:
        """Calls for balancing, or an outage, can leave it unable to meet its schedule."""
        planned, level = self.tally.position.mean(slots), self._planned_level(slots[0])
        power, hours = self.mw.mean(slots), self.board.slots.hours * len(slots)
        space_mw = (self.asset.mwh - level) / self.asset.efficiency / hours
        return max(-power, -space_mw, min(planned, power, level / hours)) - planned

    def _planned_level(self, first: int) -> float:
        level = self._level_mwh
        for slot in range(self._level_slot, first):
            level -= drawn_mwh(self.asset, self.tally.position[slot], self.board.slots.hours)
            level = min(max(level, 0), self.asset.mwh)
        return level

    def bid_energy(self, ticket: Ticket) -> None:
        if ticket.commits_units:
            self._bid_store(ticket)
            return
        periods = ticket.session.periods
        lasts = self.asset.mwh / self.asset.mw * 60 / ticket.rules.period_minutes
        length = max(ticket.rules.min_block_periods, min(round(lasts), periods // 4), 1)
        prices = [self.expected(slots) for _, slots in ticket.periods()]
        means = {
            range(first + 1, first + length + 1): sum(prices[first : first + length]) / length
            for first in range(periods - length + 1)
        }
        if sale := max(self._free(ticket, "sell", means), key=means.__getitem__, default=None):
            stock = self.room("sell", ticket.slots(sale[0], length))
            self._offer(ticket, "sell", sale, stock, median(prices) + self.asset.variable_cost)
        self._bid_cycle(ticket, means)

    def _free(self, ticket: Ticket, side: Side, means: dict[range, float]) -> list[range]:
        free = {p for p, slots in ticket.periods() if self.power(side, slots) > self.asset.mw / 10}
        return [window for window in means if free.issuperset(window)]

    def _bid_cycle(self, ticket: Ticket, means: dict[range, float]) -> None:
        """Charges in one block and sells that energy in a child block, which needs its parent."""
        efficiency, wear = self.asset.efficiency, self.asset.variable_cost
        sales = self._free(ticket, "sell", means)
        pairs = [(a, b) for a in self._free(ticket, "buy", means) for b in sales if a[-1] < b[0]]
        if not pairs:
            return
        charge, sale = max(pairs, key=lambda pair: means[pair[1]] * efficiency - means[pair[0]])
        margin = (means[sale] - wear) * efficiency - means[charge]
        if margin < _LEAST_MARGIN:
            return
        mw = min(
            self.room("buy", ticket.slots(charge[0], len(charge))),
            self.power("sell", ticket.slots(sale[0], len(sale))) / efficiency,
        )
        mw, limit = ticket.size(mw), means[charge] + margin / 2
        if parent := self._offer(ticket, "buy", charge, mw, limit):
            self._offer(ticket, "sell", sale, mw * efficiency, limit / efficiency + wear, parent)

    def _offer(
        self, ticket: Ticket, side: Side, periods: range, mw: float, price: float, parent: str = ""
    ) -> str | None:
        """A block, whose id it returns, or a curve where the session takes no such block."""
        if ticket.takes("block", side):
            terms = {"min_ratio": _LEAST_RATIO} | ({"parent": parent} if parent else {})
            return ticket.block(side, periods, [mw] * len(periods), price, **terms)
        for period in periods if not parent else ():
            ticket.step(side, period, mw, price)
        return None

    def _bid_store(self, ticket: Ticket) -> None:
        """Tells the auction what the store can do, and lets it choose the hours."""
        asset, one_way = self.asset, sqrt(self.asset.efficiency)
        level = self._planned_level(ticket.slots(1)[0])
        # The auction splits the losses between both ways, so it counts in larger MWh.
        store = {
            "max_mwh": asset.mwh / one_way,
            "initial_mwh": level / one_way,
            "final_mwh": min(level, asset.mwh / 4) / one_way,
            "charge_mw": asset.mw,
            "discharge_mw": asset.mw,
            "charge_efficiency": one_way,
            "discharge_efficiency": one_way,
        }
        terms = {"kind": "storage", "resource": asset.id, "storage": store}
        for period, slots in ticket.periods():
            if self.untraded(slots):
                ticket.step("sell", period, self.mw.mean(slots), asset.variable_cost, **terms)
                ticket.step("buy", period, self.mw.mean(slots), 0, **terms)

    def reserve_room(self, side: Side, slots: range) -> float:
        # Half, so that it can still trade.
        return min(self.power(side, slots), self.asset.mwh / 2 / _RESERVE_HOURS / 2)

    def bid_reserves(self, ticket: Ticket) -> None:
        terms = {"resource": self.asset.id} if ticket.session.trades_energy else {}
        prices = [self.expected(slots) for _, slots in ticket.periods()]
        # What a MW would make from the day's spread, shared over the day's hours.
        lost = (max(prices) - min(prices)) * min(4, self.asset.mwh / self.asset.mw) / 48
        for product, periods, mw in self.reserve_slots(ticket):
            price = 3 + lost * (product.up_share + product.down_share)
            ticket.reserve(product, periods, mw, price, **terms)

    def bid_moves(self, ticket: Ticket) -> None:
        for period, slots in ticket.periods():
            for side in SIDES:
                held = min(self.tally.on_call[side][slot] for slot in slots)
                spare = min(self.room(side, slots), self.asset.mw * _QUOTE_SHARE)
                ticket.step(side, period, held + spare, self._limit(side, slots, _MOVE_SPREAD))

    def quote(self, ticket: Ticket, periods: range, now: datetime) -> None:
        for period in periods:
            slots = ticket.slots(period)
            for side in SIDES:
                mw = min(self.room(side, slots), self.asset.mw * _QUOTE_SHARE)
                ticket.rest(side, period, mw, self._limit(side, slots, _QUOTE_SPREAD))

    def _limit(self, side: Side, slots: range, spread: float) -> float:
        """The emptier it is, the more it asks."""
        emptiness = 1 - 2 * self._level_mwh / self.asset.mwh
        return self.expected(slots) + spread * (SIGN[side] + emptiness * 0.8)
