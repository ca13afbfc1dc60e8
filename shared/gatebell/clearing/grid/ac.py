"""The full power flow: losses, reactive power, voltage bands, and limits at both ends of a line."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gatebell.clearing.grid import branches as end
from gatebell.clearing.grid.ac_solving import solve_ac
from gatebell.clearing.grid.branches import INPUTS, OUTPUTS, Branches
from gatebell.clearing.grid.loss_factors import loss_factors
from gatebell.clearing.grid.network import Copy, Network, with_price_parts
from gatebell.clearing.grid.reactive import add_demand, add_supply
from gatebell.clearing.grid.topology import Topology
from gatebell.clearing.model import Model
from gatebell.clearing.report import as_prices
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.results import Result


@dataclass(eq=False)
class AcCopy(Copy):
    """`limits` pairs lines in service with rows that limit them."""

    label: str
    first_branch: int
    balance: Ints
    reactive: Ints
    angle: Ints
    voltage: Ints
    supply: Ints = field(init=False)
    limits: list[tuple[Ints, Ints]] = field(default_factory=list)

    def angles(self, solution: Solution) -> Floats:
        return np.degrees(solution.x[self.angle])

    def voltages(self, solution: Solution) -> Floats:
        return solution.x[self.voltage]

    def mvar(self, solution: Solution) -> Floats:
        return solution.x[self.supply]


class AcNetwork(Network):
    """A shunt is a branch with both ends at its bus, so that all that is curved is branches."""

    base: AcCopy

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        grid = self.topology
        shunt = grid.per_bus("shunt_mw") + 1j * grid.per_bus("shunt_mvar")
        self._shunted = shunt != 0
        own = np.zeros((8, self._shunted.sum()))
        own[:2] = shunt.real[self._shunted], shunt.imag[self._shunted]
        self._admittance = np.hstack([_admittance(grid), own])
        self._lines = np.arange(len(grid.live.line))
        self._outputs: list[list[Floats]] = []
        self._copies: list[AcCopy] = []
        self.base = self.add_copy(*self.base_terms())

    def add_copy(self, balance: Ints, label: str = "", limited: bool = True) -> AcCopy:
        model, grid, lines = self.model, self.topology, self._lines
        periods, reach = grid.shape[1], np.where(grid.is_reference, 0, np.inf)

        def place(cell: int) -> str:
            node, period = divmod(cell, periods)
            return f"at {grid.nodes[node]!r} in period {period + 1}{label}"

        copy = AcCopy(
            label,
            len(self._copies) * self._admittance.shape[1],
            balance,
            reactive=model.rows(
                np.zeros(grid.shape), 0, lambda at: f"the Mvar balance {place(at)}"
            ),
            angle=model.columns(-reach, reach),
            voltage=model.columns(grid.per_bus("min_voltage"), grid.per_bus("max_voltage")),
        )
        model.name_bounds(copy.voltage, lambda at: f"the voltage band {place(at)}")
        self._copies.append(copy)
        shunts = np.arange(len(lines), self._admittance.shape[1])
        for rows, near, far in (
            (balance, end.MW_FROM, end.MW_TO),
            (copy.reactive, end.MVAR_FROM, end.MVAR_TO),
        ):
            self._enter(copy, grid.at_source(rows), lines, near, -1)
            self._enter(copy, grid.at_end(rows), lines, far, -1)
            self._enter(copy, rows[self._shunted], shunts, near, -1)
        if limited:
            self._limit_flows(copy)
            self._limit_angles(copy)
        return copy

    def _enter(
        self, copy: AcCopy, rows: ArrayLike, branches: Ints, output: int, weight: ArrayLike
    ) -> None:
        position = (copy.first_branch + branches) * OUTPUTS + output
        self._outputs.append(list(np.broadcast_arrays(rows, position, weight)))

    def _limit_rows(self, copy: AcCopy, lines: Ints, least: Floats, most: Floats, of: str) -> Ints:
        describe = self.topology.describe
        return self.model.rows(
            least, most, lambda row: f"the {of} limit of {describe(lines[row])}{copy.label}"
        )

    def _limit_flows(self, copy: AcCopy) -> None:
        """|P| <= max_mw and S²/(2 max_mva) <= max_mva/2, so both have duals per MW or MVA."""
        mw, mva = self.topology.per_line("max_mw"), self.topology.per_line("max_mva").clip(1e-3)
        for limit, least, most, weight, outputs, of in (
            (mw, -mw, mw, 1 + 0 * mw, (end.MW_FROM, end.MW_TO), "MW"),
            (mva, -np.inf * mva, mva / 2, 0.5 / mva, (end.SQUARE_FROM, end.SQUARE_TO), "MVA"),
        ):
            lines = np.flatnonzero(~np.isnan(limit))
            for output in outputs:
                rows = self._limit_rows(copy, lines, least[lines], most[lines], of)
                self._enter(copy, rows, lines, output, weight[lines])
                copy.limits.append((lines, rows))

    def _limit_angles(self, copy: AcCopy) -> None:
        grid = self.topology
        least, most = map(np.degrees, grid.angle_limits())
        lines = np.flatnonzero(np.isfinite(least) | np.isfinite(most))
        rows = self._limit_rows(copy, lines, least[lines], most[lines], "angle")
        self.model.enter(rows, grid.at_source(copy.angle)[lines], np.degrees(1))
        self.model.enter(rows, grid.at_end(copy.angle)[lines], -np.degrees(1))

    def add_flows(self, row: int, entries: Ints, at_source: bool) -> None:
        self._enter(self.base, row, entries, end.MW_FROM if at_source else end.MW_TO, 1)

    def finish(self) -> None:
        for copy in self._copies:
            copy.supply = add_supply(self.model, self.topology, self.switches, copy.label)
            self.model.enter(copy.reactive, copy.supply, 1)
            add_demand(self.model, copy.reactive)
        self.model.solver = lambda program: solve_ac(self.model, program, self.branches(program))
        self.model.reporters.insert(0, self._price_islands)
        super().finish()

    def _price_islands(self, result: Result, solution: Solution) -> Result:
        """A node with no orders has a price too, if lines join it to one that has."""
        reference = self.topology.reference
        island = reference * reference.shape[1] + np.arange(reference.shape[1])
        priced = np.isin(island, island.ravel()[~np.isnan(result.prices.array("marginal"))])
        prices = as_prices(solution.duals[self.model.balance].ravel(), priced.ravel())
        table = result.prices.with_columns(price=prices, marginal=prices)
        return result.model_copy(update={"prices": table})

    def branches(self, program: Program) -> Branches | None:
        return self._branches(program.height, program.width)

    def _branches(self, height: int, width: int) -> Branches | None:
        grid, count = self.topology, len(self._copies) * self._admittance.shape[1]
        if not count:
            return None

        def picking(name: str, at_source: bool, position: int) -> sparse.csr_array:
            tables = [getattr(copy, name) for copy in self._copies]
            at = grid.at_source if at_source else grid.at_end
            columns = np.concatenate([np.r_[at(table), table[self._shunted]] for table in tables])
            entries = np.ones(count), (np.arange(count) * INPUTS + position, columns)
            return sparse.csr_array(entries, shape=(count * INPUTS, width))

        inputs = picking("angle", True, 0) - picking("angle", False, 0)
        inputs += picking("voltage", True, 1) + picking("voltage", False, 2)
        row, position, weight = map(np.concatenate, zip(*self._outputs, strict=True))
        outputs = sparse.csr_array((weight * 1.0, (row, position)), shape=(height, count * OUTPUTS))
        return Branches(inputs, np.tile(self._admittance, len(self._copies)), outputs)

    def report(self, result: Result, solution: Solution) -> Result:
        base, grid, count = self.base, self.topology, len(self._lines)
        branches = self._branches(len(solution.duals), len(solution.x))
        flows = branches.flows(solution.x)[:count] if branches else np.zeros((0, OUTPUTS))
        shadow = np.zeros(count)
        for lines, rows in base.limits:
            shadow[lines] += np.abs(solution.duals[rows])
        result = self.with_lines(
            result,
            solution,
            mw=flows[:, end.MW_FROM],
            loss_mw=flows[:, end.MW_FROM] + flows[:, end.MW_TO],
            mvar_from=flows[:, end.MVAR_FROM],
            mvar_to=flows[:, end.MVAR_TO],
            shadow_price=shadow.round(7),
        )
        reactive = solution.duals[base.reactive]
        factors = np.zeros(grid.shape)
        if branches:
            free = ~grid.is_reference
            pinned = free & (np.abs(reactive) > 1e-7)
            pinned &= grid.per_bus("min_voltage") < grid.per_bus("max_voltage")
            factors[free] = loss_factors(
                branches.jacobian(solution.x),
                base.balance[grid.is_reference],
                (base.balance[free], base.reactive[pinned]),
                np.r_[base.angle[free], base.voltage[pinned]],
            )
        return with_price_parts(result, grid.reference, factors, reactive=reactive.round(7))


def _admittance(grid: Topology) -> Floats:
    """The pi model behind an ideal transformer at the `from` end."""
    series = grid.base_mva / (grid.per_line("r") + 1j * grid.per_line("x"))
    own = series + 0.5j * grid.base_mva * grid.per_line("b")
    ratio = grid.per_line("tap") * np.exp(1j * np.radians(grid.per_line("shift_degrees")))
    parts = (own / np.abs(ratio) ** 2, -series / ratio.conj(), own, -series / ratio)
    return np.array([half for part in parts for half in (part.real, part.imag)])
