"""The lossless linear power flow: flow = susceptance (angle_from - angle_to - shift)."""

from dataclasses import dataclass

import numpy as np

from gatebell.clearing.grid.network import Copy, Network, with_price_parts
from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.results import Result


@dataclass(frozen=True, eq=False)
class DcCopy(Copy):
    """Angle columns are radians times the base, so that flows come out in MW."""

    balance: Ints
    angle: Ints
    limited: Ints
    limits: Ints
    base_mva: float

    def angles(self, solution: Solution) -> Floats:
        return np.degrees(solution.x[self.angle] / self.base_mva)


class DcNetwork(Network):
    base: DcCopy

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        grid = self.topology
        r, x = grid.per_line("r"), grid.per_line("x")
        if model.rules.network == "dc-series":
            self._susceptance, shift = x / (r**2 + x**2), np.zeros(len(x))
        else:
            self._susceptance = 1 / (x * grid.per_line("tap"))
            shift = np.radians(grid.per_line("shift_degrees"))
        self._shift_mw = self._susceptance * shift * grid.base_mva
        # A line's limits on flow and on angle are one row: |susceptance| times the angle across it.
        self._weight = np.where(x == 0, 1, np.abs(self._susceptance))
        limit = np.where(x == 0, np.inf, grid.per_line("limit_mw"))
        middle = self._weight * shift * grid.base_mva
        least, most = (end * self._weight * grid.base_mva for end in grid.angle_limits())
        self._least, self._most = (
            np.maximum(middle - limit, least),
            np.minimum(middle + limit, most),
        )
        self._limited = np.flatnonzero(np.isfinite(self._least) | np.isfinite(self._most))
        self.base = self.add_copy(*self.base_terms())

    def add_copy(self, balance: Ints, label: str = "", limited: bool = True) -> DcCopy:
        model, grid = self.model, self.topology
        lines = self._limited if limited else self._limited[:0]
        reach = np.where(grid.is_reference, 0, np.inf)
        angle = model.columns(-reach, reach)
        model.shift(balance, -grid.per_bus("shunt_mw"))
        every = np.arange(len(self._weight))
        self._enter(grid.at_source(balance), angle, every, -1)
        self._enter(grid.at_end(balance), angle, every, 1)
        limits = model.rows(
            self._least[lines],
            self._most[lines],
            lambda row: f"the limit of {grid.describe(lines[row])}{label}",
        )
        model.enter(limits, grid.at_source(angle)[lines], self._weight[lines])
        model.enter(limits, grid.at_end(angle)[lines], -self._weight[lines])
        return DcCopy(balance, angle, lines, limits, grid.base_mva)

    def _enter(self, rows: Ints | int, angle: Ints, entries: Ints, sign: int) -> None:
        susceptance = sign * self._susceptance[entries]
        self.model.enter(rows, self.topology.at_source(angle)[entries], susceptance)
        self.model.enter(rows, self.topology.at_end(angle)[entries], -susceptance)
        self.model.shift(rows, -sign * self._shift_mw[entries])

    def add_flows(self, row: int, entries: Ints, at_source: bool) -> None:
        self._enter(row, self.base.angle, entries, 1 if at_source else -1)

    def report(self, result: Result, solution: Solution) -> Result:
        grid, angle = self.topology, self.base.angle
        across = solution.x[grid.at_source(angle)] - solution.x[grid.at_end(angle)]
        shadow = np.zeros(len(across))
        shadow[self.base.limited] = np.abs(solution.duals[self.base.limits])
        mw = self._susceptance * across - self._shift_mw
        result = self.with_lines(result, solution, mw=mw, shadow_price=shadow)
        return with_price_parts(result, grid.reference)
