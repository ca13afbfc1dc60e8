"""The physical system: it tells owners their forecasts, runs their assets and reads the meters."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from math import inf

from gatebell.client.bots.board import Board
from gatebell.client.bots.outlook import Outlook
from gatebell.client.bots.site import Operation, Site
from gatebell.client.bots.slots import HOUR, Profile
from gatebell.client.bots.ticket import Draft
from gatebell.client.bots.weather import Weather
from gatebell.market.assets import Asset
from gatebell.market.scenario import Scenario
from gatebell.market.session import Session

Meter = tuple[str, str]  # participant and node


class World:
    """An asset of a built-in bot follows its own trades. A user's assets at a node act as one."""

    def __init__(self, scenario: Scenario, board: Board) -> None:
        self._scenario, self._board, self._slots = scenario, board, board.slots
        self._weather = Weather(scenario, board.slots)
        self._outlook = Outlook(scenario.assets, scenario.market.grid)
        self._sites: dict[tuple[str, str, str], Site] = {}
        self._site_of: dict[str, Site] = {}
        built_in = {asset.id for asset in scenario.built_in}
        for asset in scenario.assets:
            site = self.site(asset.participant, asset.node, asset.id * (asset.id in built_in))
            site.add(asset)
            self._site_of[asset.id] = site
        self._metered: dict[Meter, Profile] = defaultdict(Profile)
        self._stated: dict[int, dict[Meter, float]] = defaultdict(dict)
        length = timedelta(minutes=scenario.market.design.period_minutes)
        for reading in scenario.meters:
            for slot in self._slots.over(reading.start, reading.start + length):
                self._stated[slot][reading.participant, reading.node] = reading.mw
        self.delivered = self._read = 0
        self.costs: dict[str, float] = dict.fromkeys(
            [*(asset.participant for asset in scenario.assets), *scenario.bots, *scenario.wait_for],
            0.0,
        )

    def site(self, participant: str, node: str, asset: str = "") -> Site:
        if (key := (participant, node, asset)) not in self._sites:
            self._sites[key] = Site(participant, node)
        return self._sites[key]

    def deliver(self, now: datetime) -> None:
        """Runs every asset through the slots that have ended."""
        for slot in range(self.delivered, min(self._slots.at(now), self._slots.count)):
            states = {key: self._operate(s, s.state, slot) for key, s in self._sites.items()}
            for key, state in states.items():
                site = self._sites[key]
                site.state = state
                if site.assets:
                    self.costs[site.participant] += state.cost
            for meter, mw in self._flows(states, slot).items():
                self._metered[meter][slot] = mw
            self.delivered = slot + 1

    def readings(self) -> list[Draft]:
        """Of each settlement period that has been delivered since the last call."""
        readings = []
        while self._read < self.delivered:
            start = self._slots.start(self._read)
            slots = self._slots.over(start, self._period_end(start))
            if slots.stop > self.delivered:
                break
            readings += [
                {"participant": owner, "node": node, "start": start, "mw": round(mw.mean(slots), 3)}
                for (owner, node), mw in self._metered.items()
            ]
            self._read = slots.stop
        for site in self._sites.values():
            site.forget_before(self._read)
        for profile in self._metered.values():
            profile.forget_before(self._read)
        return readings

    def imbalances(self, now: datetime, until: datetime) -> Iterator[Draft]:
        """Meters less positions at each node, for the slots that begin after `now`."""
        states = {key: site.state for key, site in self._sites.items()}
        for slot in range(self.delivered, min(self._slots.at(until) + 1, self._slots.count)):
            states = {key: self._operate(self._sites[key], s, slot) for key, s in states.items()}
            if slot > self._slots.at(now):
                surplus = dict.fromkeys(self._scenario.market.nodes, 0.0)
                for (_, node), mw in self._flows(states, slot).items():
                    surplus[node] += mw
                for site in self._sites.values():
                    surplus[site.node] -= site.position[slot]
                yield from (self._condition("imbalance", n, slot, mw) for n, mw in surplus.items())

    def load_forecasts(self, session: Session, now: datetime) -> Iterator[Draft]:
        slots = self._slots.over(session.delivery_start, session.delivery_end)
        demand: dict[str, Profile] = defaultdict(Profile)
        for load in (asset for asset in self._scenario.assets if asset.kind == "load"):
            for slot, mw in zip(slots, self._weather.forecast(load, slots, now), strict=True):
                demand[load.node][slot] += mw
        for node, profile in demand.items():
            yield from (self._condition("load-forecast", node, *row) for row in profile.items())

    def forecasts(
        self, assets: Sequence[Asset], now: datetime, until: datetime, *, terms: bool
    ) -> Iterator[Draft]:
        """From the present slot on. `terms` tells an owner what it has not read for itself."""
        slots = self._slots.over(now, max(until, self._slots.start(0) + HOUR))
        if not slots or not assets:
            return
        everything = self._scenario.assets
        mw = {asset.id: self._weather.forecast(asset, slots, now) for asset in everything}
        cost = {a.id: [self._weather.cost(a, slot) for slot in slots] for a in everything}
        prices = [
            self._outlook.prices(*({name: row[at] for name, row in t.items()} for t in (mw, cost)))
            for at in range(len(slots))
        ]
        for asset in assets:
            data: Draft = {"expected_price": [round(row[asset.node], 2) for row in prices]}
            if asset.kind == "thermal":
                data["marginal_cost"] = [round(value, 2) for value in cost[asset.id]]
            if asset.kind == "storage":
                data["level_mwh"] = round(self._site_of[asset.id].state.levels_mwh[asset.id], 3)
            if terms:
                data["terms"] = asset.model_dump(exclude={"id", "participant", "node", "strategy"})
            yield {
                "participant": asset.participant,
                "asset": asset.id,
                "node": asset.node,
                "kind": asset.kind,
                "start": self._slots.start(slots[0]),
                "period_minutes": self._slots.minutes,
                "mw": [round(value, 1) for value in mw[asset.id]],
                "data": data,
            }

    def _operate(self, site: Site, before: Operation, slot: int) -> Operation:
        price = self._board.price(site.node, slot)
        price = inf if price is None else price
        return site.operate(before, self._weather, slot, self._slots.hours, price)

    def _flows(
        self, states: dict[tuple[str, str, str], Operation], slot: int
    ) -> dict[Meter, float]:
        """A reading in the scenario's own table stands in for the simulated one."""
        flows: dict[Meter, float] = {}
        for (participant, node, asset), state in states.items():
            if any(a.kind != "trader" for a in self._sites[participant, node, asset].assets):
                flows[participant, node] = flows.get((participant, node), 0.0) + state.mw
        return flows | self._stated.get(slot, {})

    def _period_end(self, start: datetime) -> datetime:
        market = self._scenario.market
        sessions = market.sessions(start.astimezone(market.zone).date())
        ends = (edge for s in reversed(sessions) if s.role == "imbalance" for edge in s.edges)
        return next((end for end in ends if end > start), start + HOUR)

    def _condition(self, kind: str, node: str, slot: int, mw: float) -> Draft:
        start, end = self._slots.start(slot), self._slots.start(slot + 1)
        return {"kind": kind, "name": node, "start": start, "end": end, "mw": round(mw, 1)}
