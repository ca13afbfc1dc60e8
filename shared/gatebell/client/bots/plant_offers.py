"""A plant's offers in energy auctions, in whichever form a session takes."""

from itertools import groupby
from typing import Any

from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import LEAST_MW, SIGN, Desk
from gatebell.client.bots.markup import MarkUp, paid_as_bid
from gatebell.client.bots.outlook import slices
from gatebell.client.bots.ticket import Ticket
from gatebell.market.assets import Asset
from gatebell.market.base import Side
from gatebell.market.session import Session

_SHORTEST_RUN_HOURS, _SHORTEST_STOP_HOURS = 4, 2
_SURE_MARGIN, _REPAIR_SPREAD = 3, 30
_INTRADAY_SHARE, _INTRADAY_SPREAD = 0.3, 1


class PlantOffers(Desk):
    def __init__(self, asset: Asset, board: Board) -> None:
        super().__init__(asset, board)
        self._markup = MarkUp(asset.strategy == "mark-up")

    def learn(self, session: Session, cleared: bool) -> None:
        self._markup.learn(session, self.expected if cleared else None)

    def level(self, slots: range) -> float:
        return self.tally.position.mean(slots) + self.gap(slots)

    def room(self, side: Side, slots: range, freed_mw: float = 0) -> float:
        """How far it can move without starting or stopping, beyond reserves and open offers."""
        tally, least, rooms = self.tally, self.asset.min_mw, []
        for slot in slots:
            level = min(tally.position[slot], self.mw[slot])
            reach = self.mw[slot] - level if side == "sell" else level - least
            rooms.append(reach - tally.tied(side, slot) + freed_mw if level >= least - 0.1 else 0)
        return max(0.0, min(rooms))

    def bid_energy(self, ticket: Ticket) -> None:
        fresh = [period for period, slots in ticket.periods() if self.untraded(slots)]
        for period, slots in ticket.periods():
            if period not in fresh:
                self._adjust(ticket, period, slots)
        if not fresh:
            return
        periods = range(fresh[0], fresh[-1] + 1)
        if ticket.commits_units and not any(
            map(self.tally.position.get, self._slots(ticket, periods))
        ):
            self.bid_real_time(ticket, periods)
            return
        runs = self._runs(ticket, periods)
        was_on = self.tally.position[ticket.slots(periods[0])[0] - 1] > 0
        for index, (running, run) in enumerate(runs):
            if running:
                self._bid_running(ticket, run)
            else:
                # Running on between two runs saves a start; a run by itself needs one.
                neighbours = (index > 0 or was_on) + (index + 1 < len(runs))
                self._bid_start(ticket, run, (1 - neighbours) * self.asset.start_cost)

    def bid_real_time(self, ticket: Ticket, periods: range | None = None) -> None:
        asset, fast = (
            self.asset,
            not self.asset.min_mw or self.asset.start_cost < 20 * self.asset.mw,
        )
        unit = {"min_mw": asset.min_mw, "start_cost": asset.start_cost}
        unit |= {"min_up_hours": 1 if fast else _SHORTEST_RUN_HOURS}
        periods = periods or range(1, ticket.session.periods + 1)
        if ticket.slots(periods[0])[0] == 0:
            unit |= {"initial_on": self.expected(range(1)) >= self.cost[0]}
        terms = {"kind": "unit", "resource": asset.id, "unit": unit}
        for period in periods:
            available = min(self.mw[slot] for slot in ticket.slots(period))
            self._bid_output(ticket, period, 0, available * (available >= asset.min_mw), **terms)
        if ticket.session.role != "energy":
            ticket.withdraw(periods[0], **terms)

    def _slots(self, ticket: Ticket, periods: range) -> range:
        return ticket.slots(periods[0], len(periods))

    def _span(self, slots: range) -> tuple[float, float, float]:
        """What it has sold already, what it has to produce if it runs, and the most it can."""
        tally = self.tally
        sold = max(tally.position[slot] + tally.pledged["sell"][slot] for slot in slots)
        most = min(self.mw[slot] - tally.reserved["sell"][slot] for slot in slots)
        least = self.asset.min_mw + max(tally.reserved["buy"][slot] for slot in slots)
        return sold, min(max(least, sold), most), most

    def _runs(self, ticket: Ticket, periods: range) -> list[tuple[bool, range]]:
        """The runs of periods in which it has made up its mind to run, and those between."""
        asset, tally, hours = self.asset, self.tally, ticket.rules.hours
        slots = {period: ticket.slots(period) for period in periods}
        margins = {p: self.expected(s) - self.cost.mean(s) - _SURE_MARGIN for p, s in slots.items()}
        running = {period: margins[period] >= 0 for period in periods}
        for paying, run in _runs_of(running):
            earned = sum(margins[period] for period in run) * asset.mw * hours
            if paying and run[0] > periods[0] and earned < asset.start_cost:
                running |= dict.fromkeys(run, False)
        held = (tally.position, tally.reserved["sell"], tally.reserved["buy"])
        for period in periods:
            running[period] |= not asset.min_mw or any(
                h[s] > 0 for h in held for s in slots[period]
            )
        shortest = max(ticket.rules.min_block_periods, _SHORTEST_STOP_HOURS / hours)
        for _, run in _runs_of(running):
            if len(run) < min(shortest, len(periods)):
                running |= dict.fromkeys(run, True)
        return _runs_of(running)

    def _bid_running(self, ticket: Ticket, periods: range) -> None:
        """It would sooner lose a little on its minimum than stop, and far sooner than fail."""
        for period in periods:
            slots = ticket.slots(period)
            sold, least, most = self._span(slots)
            cost = self.cost.mean(slots)
            if paid_as_bid(ticket.session):
                asked = self._markup.over(ticket.session, slots, least - sold, cost)
                price = min(asked, self.expected(slots) - _SURE_MARGIN)
            else:
                bound = any(self.tally.reserved[side][slots[0]] for side in ("sell", "buy"))
                stop = self.asset.start_cost / max(self.asset.min_mw, 1) / _SHORTEST_RUN_HOURS
                price = cost - stop - (cost + 100 if bound else 0)
            ticket.step("sell", period, least - sold, price)
            self._bid_output(ticket, period, max(least, sold), most)
            ticket.step("buy", period, sold - most, self.expected(slots) + _REPAIR_SPREAD)

    def _bid_start(self, ticket: Ticket, periods: range, start_cost: float) -> None:
        """The run is on or off as a whole, in the most fitting order that the session takes."""
        spans = {period: self._span(ticket.slots(period)) for period in periods}
        spans = {
            p: span if span[2] >= self.asset.min_mw else (0, 0, 0) for p, span in spans.items()
        }
        slots = self._slots(ticket, periods)
        minimum = [least - sold for sold, least, _ in spans.values()]
        if sum(minimum) < LEAST_MW:
            return
        running_cost = slices(self.asset, self.cost.mean(slots), 0, self.asset.min_mw)[0][0]
        cost = running_cost + start_cost / (sum(minimum) * ticket.rules.hours)
        price = self._markup.over(ticket.session, slots, sum(minimum) / len(minimum), cost)
        if "mic" in (ticket.rules.sell_kinds or ()) and ticket.takes("mic"):
            terms: dict[str, Any] = {
                "kind": "mic",
                "tag": f"run-{periods[0]}",
                "fixed_cost": max(start_cost, 0),
                "variable_cost": round(running_cost, 2),
            }
            for period, (sold, least, most) in spans.items():
                ticket.step("sell", period, least - sold, price, **terms)
                self._bid_output(ticket, period, least, most, **terms)
        elif ticket.takes("block") and len(periods) >= ticket.rules.min_block_periods:
            if parent := ticket.block("sell", periods, minimum, price):
                self._bid_child(ticket, parent, spans)
        elif ticket.takes("scalable"):
            terms = {"kind": "scalable", "tag": f"run-{periods[0]}"}
            for period, (sold, least, most) in spans.items():
                ticket.step("sell", period, least - sold, price, min_ratio=1, **terms)
                self._bid_output(ticket, period, least, most, **terms)
        else:
            for period, (sold, least, most) in spans.items():
                ticket.step("sell", period, least - sold, price)
                self._bid_output(ticket, period, least, most)

    def _bid_child(
        self, ticket: Ticket, parent: str, spans: dict[int, tuple[float, float, float]]
    ) -> None:
        """What lies above the minimum output."""
        periods = range(min(spans), max(spans) + 1)
        mws = [most - least for _, least, most in spans.values()]
        slots = self._slots(ticket, periods)
        middle = (self.asset.min_mw + self.asset.mw) / 2 / self.asset.mw
        cost = self.cost.mean(slots) + self.asset.cost_rise * middle
        price = self._markup.over(ticket.session, slots, sum(mws) / len(mws), cost)
        ticket.block("sell", periods, mws, price, parent=parent, min_ratio=0)

    def _bid_output(
        self, ticket: Ticket, period: int, low_mw: float, high_mw: float, **terms: Any
    ) -> None:
        slots = ticket.slots(period)
        for cost, mw in slices(self.asset, self.cost.mean(slots), low_mw, high_mw):
            learning = ticket.session.role == "energy"
            price = self._markup.over(ticket.session, slots, mw, cost) if learning else cost
            ticket.step("sell", period, mw, price, **terms)

    def _adjust(self, ticket: Ticket, period: int, slots: range) -> None:
        """In a later auction it sells more above its cost and buys back below it."""
        gap, level, cost = self.gap(slots), self.level(slots), self.cost.mean(slots)
        if abs(gap) >= LEAST_MW:
            side: Side = "sell" if gap > 0 else "buy"
            ticket.step(side, period, abs(gap), self.expected(slots) - SIGN[side] * _REPAIR_SPREAD)
            return
        most = self.asset.mw * _INTRADAY_SHARE
        up, down = min(most, self.room("sell", slots)), min(most, self.room("buy", slots))
        for price, mw in slices(self.asset, cost + _INTRADAY_SPREAD, level, level + up):
            ticket.step("sell", period, mw, self._markup.over(ticket.session, slots, mw, price))
        for price, mw in slices(self.asset, cost - _INTRADAY_SPREAD, level - down, level):
            ticket.step("buy", period, mw, price)


def _runs_of(flags: dict[int, bool]) -> list[tuple[bool, range]]:
    groups = ((flag, list(group)) for flag, group in groupby(flags, flags.__getitem__))
    return [(flag, range(periods[0], periods[-1] + 1)) for flag, periods in groups]
