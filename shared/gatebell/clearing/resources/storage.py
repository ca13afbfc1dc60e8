"""A store's level, with energy alone and with its reserves called (Soares 3.49-3.61)."""

import numpy as np
from pyomo.core import quicksum, value

from gatebell.clearing.resources.capacity import Use, varies
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.book import Floats
from gatebell.market.holdings import Resource
from gatebell.market.reserve_results import Schedule
from gatebell.market.resources import Storage


class Store:
    """level[t] = level[t-1] + hours x (efficiency x charge - discharge / efficiency).

    Two more levels follow it: one with every upward award called so far, which stays above the
    least, and one with every downward award called, which stays under the most. A limit that
    earlier sessions have already broken is not broken further.
    """

    def __init__(
        self, volumes: Volumes, resource: Resource, storage: Storage, uses: list[Use]
    ) -> None:
        self.volumes, self.resource, self.storage, self.uses = volumes, resource, storage, uses
        self.hours = volumes.model.auction.hours
        self.modes: list[Expression] = []
        self.drains = [self._drain(use) for use in uses]
        self.levels = self._follow("storage level", self.drains, resource.sold.energy)
        self._reach_final_level()
        sold = resource.sold
        if sold.up.any() or any(varies(use.up) for use in uses):
            drains = [self._drain_if_called_up(use) for use in uses]
            self._follow("stored energy for reserve", drains, sold.energy + sold.up, most=False)
        if sold.down.any() or any(varies(use.down) for use in uses):
            self._hold_down_reserve()

    def _drain(self, use: Use) -> Expression:
        """The MW that leave the store. It never charges and discharges at once."""
        volumes, store, book = self.volumes, self.storage, self.volumes.model.book
        at, sold = use.period - 1, self.resource.sold
        before = float(sold.energy[at])
        out, into = (
            quicksum(volumes.of(i, use.period) for i in self.resource.energy if book.sells[i] == s)
            for s in (True, False)
        )
        most_out, most_in = max(store.discharge_mw, before), max(store.charge_mw, -before)
        if not varies(out, into):
            out, into = max(before, 0.0), max(-before, 0.0)
        elif before:
            out, into = volumes.amount(most_out), volumes.amount(most_in)
            volumes.require("net output", use.key, out - into == before + use.energy)
        if varies(out) and varies(into):
            self.modes.append(discharging := volumes.switch())
            volumes.require("discharging", use.key, out <= most_out * discharging)
            volumes.require("charging", use.key, into <= most_in * (1 - discharging))
        else:
            self.modes.append(int(varies(out) or out > 0))
        if varies(use.energy, use.down):
            room = max(0.0, store.charge_mw + before - float(sold.down[at]))
            volumes.require("charging power", use.key, use.down - use.energy <= room)
        return out / store.discharge_efficiency - into * store.charge_efficiency

    def _drain_if_called_up(self, use: Use) -> Expression:
        """Charging less costs the store less than discharging more does."""
        at, sold, store = use.period - 1, self.resource.sold, self.storage
        net = float(sold.energy[at] + sold.up[at]) + use.energy + use.up
        drain = self.volumes.amount(least=None)
        self.volumes.require("called output", use.key, drain >= net / store.discharge_efficiency)
        self.volumes.require("called charge", use.key, drain >= net * store.charge_efficiency)
        return drain

    def _hold_down_reserve(self) -> None:
        """While it discharges, all its downward reserve counts as discharging less."""
        store, sold = self.storage, self.resource.sold
        spread = 1 / store.discharge_efficiency - store.charge_efficiency
        widest = store.charge_mw + store.discharge_mw + float(sold.down.max())
        drains = []
        for use, drain, mode in zip(self.uses, self.drains, self.modes, strict=True):
            down = float(sold.down[use.period - 1]) + use.down
            if varies(mode):
                less = self.volumes.amount()
                self.volumes.require(
                    "discharging less", use.key, less >= down - widest * (1 - mode)
                )
            else:
                less = down * mode
            drains.append(drain - store.charge_efficiency * down - spread * less)
        most_gained = self._drained(sold.energy) - sold.down / store.discharge_efficiency
        idle = np.where(sold.energy > 0, most_gained, self._drained(sold.energy - sold.down))
        always = np.array([not varies(mode) and bool(mode) for mode in self.modes])
        self._levels("room for reserve", drains, np.where(always, most_gained, idle), least=False)

    def _drained(self, net_mw: Floats) -> Floats:
        store = self.storage
        return np.maximum(net_mw / store.discharge_efficiency, net_mw * store.charge_efficiency)

    def _follow(
        self, rule: str, drains: list[Expression], earlier_mw: Floats, most: bool = True
    ) -> list[Expression]:
        return self._levels(rule, drains, self._drained(earlier_mw), most=most)

    def _levels(
        self,
        rule: str,
        drains: list[Expression],
        idle_drains: Floats,
        least: bool = True,
        most: bool = True,
    ) -> list[Expression]:
        store = self.storage
        idle = (store.start_mwh - np.cumsum(self.hours * idle_drains)).tolist()
        levels: list[Expression] = [store.start_mwh]
        for use, drain, untouched in zip(self.uses, drains, idle, strict=True):
            level = self.volumes.amount(
                max(store.max_mwh, untouched) if most else None,
                min(store.min_mwh, untouched) if least else None,
            )
            hours = float(self.hours[use.period - 1])
            self.volumes.require(rule, use.key, level == levels[-1] - hours * drain)
            levels.append(level)
        return levels[1:]

    def _reach_final_level(self) -> None:
        store, sold = self.storage, self.resource.sold
        if store.final_mwh is not None and self.resource.energy:
            idle = store.start_mwh - float(self.hours @ self._drained(sold.energy))
            final = min(store.final_mwh, idle) if sold.energy.any() else store.final_mwh
            self.volumes.require("final level", self.uses[-1].key, self.levels[-1] >= final)

    def schedule(self) -> list[Schedule]:
        return [
            Schedule(
                participant=self.resource.participant,
                resource=self.resource.name,
                period=use.period,
                mw=round(sold + value(use.energy), 9) + 0.0,
                level_mwh=round(value(level), 9) + 0.0,
            )
            for use, level, sold in zip(
                self.uses, self.levels, self.resource.sold.energy, strict=True
            )
        ]
