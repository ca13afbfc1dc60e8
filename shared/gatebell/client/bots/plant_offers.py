"""A plant's offers in energy auctions, in whichever form a session takes."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, Literal

from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import LEAST_MW, SIGN, Desk
from gatebell.client.bots.markup import MarkUp, paid_as_bid
from gatebell.client.bots.outlook import slices
from gatebell.client.bots.ticket import Ticket
from gatebell.market.assets import Asset
from gatebell.market.base import Side
from gatebell.market.session import Session

Prospect = Literal["running", "likely", "unlikely"]

_SHORTEST_RUN_HOURS, _CHILD_HOURS = 4, 2
_SURE_MARGIN, _REPAIR_SPREAD = 15, 30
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
        runs = list(self._runs(ticket, periods))
        for index, (prospect, run) in enumerate(runs):
            if prospect == "running":
                self._bid_running(ticket, run)
                continue
            # Running on between two runs saves a start; any other run needs one.
            around = [
                other for other, _ in (*runs[index - 1 : index], *runs[index + 1 : index + 2])
            ]
            starts = 1 - sum(other != "unlikely" for other in around)
            if index == 0 and self.tally.position[ticket.slots(run[0])[0] - 1] > 0:
                starts -= 1
            self._bid_start(ticket, run, starts * self.asset.start_cost)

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

    def _runs(self, ticket: Ticket, periods: range) -> Iterator[tuple[Prospect, range]]:
        """The periods in runs of like prospects. A short run joins the one before it."""
        shortest = max(
            ticket.rules.min_block_periods, _SHORTEST_RUN_HOURS * 60 // ticket.rules.period_minutes
        )
        prospects = {period: self._prospect(ticket.slots(period)) for period in periods}
        runs: list[tuple[Prospect, range]] = []
        for prospect, group in groupby(periods, prospects.__getitem__):
            members = list(group)
            run = range(members[0], members[-1] + 1)
            before, earlier = runs[-1] if runs else (None, run)
            free = before is not None and "running" not in (before, prospect)
            if before == prospect or (free and min(len(run), len(earlier)) < shortest):
                runs.pop()
                prospect = prospect if len(run) > len(earlier) else before or prospect
                run = range(earlier[0], run.stop)
            runs.append((prospect, run))
        return iter(runs)

    def _prospect(self, slots: range) -> Prospect:
        tally = self.tally
        held = (tally.position, tally.reserved["sell"], tally.reserved["buy"])
        margin = self.expected(slots) - self.cost.mean(slots)
        if not self.asset.min_mw or any(profile[s] > 0 for profile in held for s in slots):
            return "running"
        return "running" if margin >= _SURE_MARGIN else "likely" if margin >= 0 else "unlikely"

    def _bid_running(self, ticket: Ticket, periods: range) -> None:
        """It would sooner lose a little on its minimum than stop, and far sooner than fail."""
        for period in periods:
            slots = ticket.slots(period)
            sold, least, most = self._span(slots)
            cost = self.cost.mean(slots)
            if paid_as_bid(ticket.session):
                asked = self._markup.over(ticket.session, slots, least - sold, cost)
                price = min(asked, self.expected(slots) - _SURE_MARGIN / 3)
            else:
                bound = any(self.tally.reserved[side][slots[0]] for side in ("sell", "buy"))
                stop = self.asset.start_cost / max(self.asset.min_mw, 1) / _SHORTEST_RUN_HOURS
                price = cost - stop - (cost + 100 if bound else 0)
            ticket.step("sell", period, least - sold, price)
            self._bid_output(ticket, period, max(least, sold), most)
            ticket.step("buy", period, sold - most, self.expected(slots) + _REPAIR_SPREAD)

    def _bid_start(self, ticket: Ticket, periods: range, start_cost: float) -> None:
        """Its minimum output is one block, and all that lies above it are that block's children."""
        spans = {period: self._span(ticket.slots(period)) for period in periods}
        spans = {
            p: span if span[2] >= self.asset.min_mw else (0, 0, 0) for p, span in spans.items()
        }
        slots = self._slots(ticket, periods)
        minimum = [least - sold for sold, least, _ in spans.values()]
        if sum(minimum) < LEAST_MW:
            return
        cost = slices(self.asset, self.cost.mean(slots), 0, self.asset.min_mw)[0][0]
        cost += start_cost / (sum(minimum) * ticket.rules.hours)
        price = self._markup.over(ticket.session, slots, sum(minimum) / len(minimum), cost)
        if "mic" in (ticket.rules.sell_kinds or ()) and ticket.takes("mic"):
            terms = {
                "kind": "mic",
                "fixed_cost": self.asset.start_cost,
                "variable_cost": round(cost, 2),
            }
            for period, (sold, least, most) in spans.items():
                ticket.step("sell", period, least - sold, price, **terms)
                self._bid_output(ticket, period, least, most, **terms)
        elif ticket.takes("block") and len(periods) >= ticket.rules.min_block_periods:
            if parent := ticket.block("sell", periods, minimum, price):
                self._bid_children(ticket, parent, spans)
        else:
            for period, (sold, least, most) in spans.items():
                ticket.step("sell", period, least - sold, price)
                self._bid_output(ticket, period, least, most)

    def _bid_children(
        self, ticket: Ticket, parent: str, spans: dict[int, tuple[float, float, float]]
    ) -> None:
        size = max(ticket.rules.min_block_periods, _CHILD_HOURS * 60 // ticket.rules.period_minutes)
        firsts = list(spans)[::size][: max(1, len(spans) // size)]
        for first, stop in zip(firsts, [*firsts[1:], max(spans) + 1], strict=True):
            periods = range(first, stop)
            mws = [spans[period][2] - spans[period][1] for period in periods]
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
