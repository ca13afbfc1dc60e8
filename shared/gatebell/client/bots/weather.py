"""What each asset can really do in each slot, and what is known of it beforehand."""

import random
from bisect import bisect_left, bisect_right
from collections import defaultdict
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import accumulate

from gatebell.client.bots.climate import Climate, noise
from gatebell.client.bots.slots import HOUR, Slots
from gatebell.market.assets import CARBON, Asset, AssetOutage, Series
from gatebell.market.moments import on_the_clock
from gatebell.market.scenario import Scenario

_USUAL_ERROR = {"wind": 0.06, "solar": 0.05, "load": 0.02}
# A forecast's error is a sum of independent parts. Each comes to light this many hours before
# delivery, so that one revision says nothing about the next. A day ahead they add up to 1.
_REVEALED_HOURS = (0, 2, 5, 11, 18, 40)
_ERROR_PARTS = (0.25, 0.3, 0.4, 0.5, 0.66, 0.7)
_ERROR_LASTS_HOURS = (0.75, 2, 4, 6, 9, 14)
_REPAIR_HOURS = (4, 30)
_CACHED_DAYS = 16


class Weather:
    """MW are what a plant or store has available, what wind and sun give, or what a load takes."""

    def __init__(self, scenario: Scenario, slots: Slots) -> None:
        self._scenario, self._slots = scenario, slots
        self._climate = Climate(scenario.seed, scenario.latitude)
        self._assets = {asset.id: asset for asset in scenario.assets}
        self._series = {series.name: series for series in scenario.series}
        self._stated: dict[str, list[AssetOutage]] = defaultdict(list)
        for outage in scenario.outages:
            self._stated[outage.asset].append(outage)
        cached = lru_cache(maxsize=len(self._assets) * _CACHED_DAYS * 1440 // slots.minutes)
        self._outlooks = cached(self._outlooks_at)
        self._fuel = cached(self._fuel_at)
        self._failure = lru_cache(maxsize=len(self._assets) * _CACHED_DAYS)(self._failure_on)

    def actual(self, asset: Asset, slot: int) -> float:
        return self.forecast(asset, range(slot, slot + 1), self._slots.start(slot + 1))[0]

    def forecast(self, asset: Asset, slots: range, now: datetime) -> list[float]:
        """What is expected at `now`; of a slot that has begun, the truth."""
        if asset.kind in _USUAL_ERROR:
            lead, step = (self._slots.start(slots[0]) - now) / HOUR, self._slots.hours
            mw = [
                self._outlooks(asset.id, slot)[bisect_left(_REVEALED_HOURS, lead + index * step)]
                for index, slot in enumerate(slots)
            ]
        else:
            mw = [asset.mw] * len(slots)
        for outage in self._outages(asset, slots):
            if outage.planned or outage.start <= now:
                for slot in self._slots.over(outage.start, outage.end):
                    if slot in slots:
                        mw[slot - slots[0]] = min(mw[slot - slots[0]], outage.available_mw)
        return mw

    def cost(self, asset: Asset, slot: int) -> float:
        """Of the first MWh produced."""
        cost = asset.variable_cost
        if asset.fuel:
            cost += self._fuel(asset.fuel, slot) / asset.efficiency
        if asset.co2_t_per_mwh:
            cost += self._fuel(CARBON, slot) * asset.co2_t_per_mwh
        return cost

    def _fuel_at(self, fuel: str, slot: int) -> float:
        series = self._series.get(fuel)
        return self._mean(series, slot) if series else self._scenario.fuels[fuel]

    def _outlooks_at(self, name: str, slot: int) -> list[float]:
        """The truth, then the forecasts from ever longer before."""
        asset = self._assets[name]
        middle = self._slots.start(slot) + HOUR * self._slots.hours / 2
        if series := self._series.get(name):
            truth = self._mean(series, slot)
        else:
            truth = asset.mw * self._climate.share(asset, middle.astimezone(self._slots.zone))
        error = _USUAL_ERROR[asset.kind] if asset.forecast_error is None else asset.forecast_error
        # Nobody forecasts sun at night.
        size = error * (min(asset.mw, 2 * truth) if asset.kind == "solar" else asset.mw)
        parts = (
            size * part * noise(f"{self._scenario.seed}/error/{name}/{hours}", middle, hours)
            for part, hours in zip(_ERROR_PARTS, _ERROR_LASTS_HOURS, strict=True)
        )
        most = asset.mw if asset.renewable else float("inf")
        return [min(max(mw, 0.0), most) for mw in accumulate(parts, initial=truth)]

    def _mean(self, series: Series, slot: int) -> float:
        start, end = self._slots.start(slot), self._slots.start(slot + 1)
        first, last = bisect_right(series.times, start) - 1, bisect_left(series.times, end)
        edges = (start, *series.times[first + 1 : last], end)
        return sum(
            value * ((edges[index + 1] - edges[index]) / (end - start))
            for index, value in enumerate(series.values[first:last])
        )

    def _outages(self, asset: Asset, slots: range) -> list[AssetOutage]:
        start, end = self._slots.start(slots[0]), self._slots.start(slots[-1] + 1)
        outages = self._stated.get(asset.id, [])
        if asset.outage_rate:
            first = (start - HOUR * _REPAIR_HOURS[1]).astimezone(self._slots.zone).date()
            days = (first + timedelta(days=n) for n in range((end.date() - first).days + 2))
            outages = outages + [found for day in days if (found := self._failure(asset.id, day))]
        return [outage for outage in outages if outage.start < end and outage.end > start]

    def _failure_on(self, name: str, day: date) -> AssetOutage | None:
        asset, chance = self._assets[name], random.Random(f"{self._scenario.seed}/{name}/{day}")
        if chance.random() >= asset.outage_rate:
            return None
        start = on_the_clock(day, chance.randrange(24) * 60, self._slots.zone)
        end = start + HOUR * chance.randint(*_REPAIR_HOURS)
        left = chance.choice((0, asset.mw / 2))
        return AssetOutage(asset=name, start=start, end=end, available_mw=left)
