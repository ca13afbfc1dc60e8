"""A power flow of the audit's own, in complex numbers. Arrays are by line or node, then period."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatebell.audit.evidence import Evidence
from gatebell.market.book import Flags, Floats
from gatebell.market.grid import Bus

Complex = NDArray[np.complex128]
_DEGREES, _VOLTS = 1e-4, 1e-6


class PowerFlow:
    def __init__(self, e: Evidence) -> None:
        grid, index = e.auction.grid, e.auction.node_index
        self.e, self.ac, self.names = e, e.rules.network == "ac", grid.line_names
        self.source = np.array([index[line.source] for line in grid.lines], dtype=int)
        self.to = np.array([index[line.to] for line in grid.lines], dtype=int)
        self.closed: Flags = np.ones((len(self.names), e.auction.periods), dtype=bool)
        for at in range(e.auction.periods) if grid.outages else ():
            self.closed[:, at] = ~np.isin(self.names, list(grid.lines_out(at + 1)))
        listed = {bus.node: bus for bus in grid.buses}
        self._buses = [listed.get(node) or Bus(node=node) for node in e.auction.nodes]
        self.admittance = grid.base_mva / (self.line("r") + 1j * self.line("x"))
        self._charging = 0.5j * grid.base_mva * self.line("b")
        self._tap, self._shift = self.line("tap"), np.radians(self.line("shift_degrees"))
        self.shunt: Complex = self.bus("shunt_mw") - 1j * self.bus("shunt_mvar")
        if e.rules.network == "dc-series":
            self.susceptance, self._shift = -self.admittance.imag, 0 * self._shift
        elif not self.ac:
            self.susceptance = grid.base_mva / (self.line("x") * self._tap)

    def line(self, field: str) -> Floats:
        """NaN stands for none."""
        lines = self.e.auction.grid.lines
        return np.array([getattr(line, field) for line in lines], dtype=float).reshape(-1, 1)

    def bus(self, field: str) -> Floats:
        return np.array([getattr(bus, field) for bus in self._buses], dtype=float).reshape(-1, 1)

    def across(self, angle_degrees: Floats) -> Floats:
        across: Floats = np.radians(angle_degrees[self.source] - angle_degrees[self.to])
        return across

    def entering(self, across: Floats, near: Floats, far: Floats) -> tuple[Complex, Complex]:
        """The MVA into each line at both ends, from its angle and its two voltages."""
        if not self.ac:
            mw = (self.susceptance * (across - self._shift) * self.closed).astype(complex)
            return mw, -mw
        behind = near / self._tap * np.exp(1j * (across - self._shift))
        through = self.admittance * (behind - far)
        return (
            behind * np.conj(through + self._charging * behind) * self.closed,
            far * np.conj(self._charging * far - through) * self.closed,
        )

    def at_nodes(self, near: NDArray[Any], far: NDArray[Any]) -> NDArray[Any]:
        sums = np.zeros(self.e.shape, dtype=near.dtype)
        np.add.at(sums, self.source, near)
        np.add.at(sums, self.to, far)
        return sums

    def room(self, across: Floats, near: Floats, far: Floats) -> Iterator[tuple[str, Floats]]:
        """The unit of each limit of a line, and what is left of it; NaN where there is none."""
        ends = self.entering(across, near, far)
        for power in ends if self.ac else ends[:1]:
            mw = (
                self.line("max_mw")
                if self.ac
                else np.fmin(self.line("max_mw"), self.line("max_mva"))
            )
            yield "MW", mw - power.real
            yield "MW", mw + power.real
            if self.ac:
                yield "MVA", self.line("max_mva") - np.abs(power)
        degrees = np.where(self.closed, np.degrees(across), np.nan)
        yield "degrees", self.line("max_angle_degrees") - degrees
        yield "degrees", degrees - self.line("min_angle_degrees")

    def tolerance(self, unit: str) -> float:
        return _DEGREES if unit == "degrees" else self.e.mw_tolerance * (0.1 if self.ac else 10)

    def check(
        self,
        mw: Floats,
        mvar: Floats | None,
        voltage: Floats | None,
        angle_degrees: Floats,
        label: str = "",
        limited: bool = True,
    ) -> Iterator[str]:
        """Net injections, in MW and Mvar, flow as the state says and within every limit."""
        voltage = voltage if self.ac and voltage is not None else np.ones(self.e.shape)
        state = self.across(angle_degrees), voltage[self.source], voltage[self.to]
        leaving = self.at_nodes(*self.entering(*state)) + self.shunt * voltage**2
        gaps = [("MW", mw - leaving.real)]
        if self.ac:
            gaps.append(("Mvar", (np.nan if mvar is None else mvar) - leaving.imag))
            least, most = self.bus("min_voltage") - _VOLTS, self.bus("max_voltage") + _VOLTS
            for node, at in np.argwhere(~((least <= voltage) & (voltage <= most))):
                yield f"the voltage at {self.e.cell(node, at)}{label} is {voltage[node, at]:g}"
        for unit, gap in gaps:
            for node, at in np.argwhere(~(np.abs(gap) <= self.tolerance(unit))):
                yield f"{self.e.cell(node, at)}{label} is unbalanced by {gap[node, at]:g} {unit}"
        for unit, room in self.room(*state) if limited else ():
            for line, at in np.argwhere(room < -self.tolerance(unit)):
                yield f"{self.name(line, at)}{label} passes its limit by {-room[line, at]:g} {unit}"

    def name(self, line: int, at: int) -> str:
        return f"line {self.names[line]!r} in period {at + 1}"
