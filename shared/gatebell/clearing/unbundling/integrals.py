"""The integrals that the allocation is read from, in money per hour."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from gatebell.clearing.conflicts import explain
from gatebell.clearing.contracts import schedule_of
from gatebell.clearing.grid.nonlinear import Nonlinear
from gatebell.clearing.solvers.integers import Limits
from gatebell.clearing.solvers.program import Program, Solution, total
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.clearing.unbundling.demands import Demands
from gatebell.clearing.unbundling.path import Path, Point
from gatebell.clearing.unbundling.quadrature import Quadrature
from gatebell.market.book import Floats, spread
from gatebell.market.checks.contracts import party_orders
from gatebell.market.errors import ClearingError, InfeasibleError

_DOUBT = 1e-4


class Integrals:
    """Each is taken from t = 0 to 1.

    `cost[k]` and `mw[k]` are what demand k adds to each column. `multipliers` is the mean of
    each limit's, `caused[k]` the money that demand k owes through each limit, and `idle` what a
    column costs with no demand at all. `bilateral` gives, for each (order, period), the MW of
    contracts that it supplied and what they cost at its marginal offer.
    """

    def __init__(self, demands: Demands, limits: Limits) -> None:
        path = demands.path
        kinds, width = len(path.lower), path.program.width
        self._sellers = _Sellers(demands)
        self.cost, self.mw = np.zeros((2, kinds, width))
        self.caused, self.idle = np.zeros(path.lower.shape), np.zeros(width)
        self.multipliers = np.zeros(path.lower.shape[1])
        self._supplied = np.zeros((2, len(self._sellers.cells)))
        self.solves, self.jumps, self.finished = 0, 0, True
        parts = list(path.parts())
        for done, part in enumerate(parts):
            deadline = Limits.after(limits.seconds / (len(parts) - done)).deadline
            try:
                self._integrate(part, deadline)
            except ClearingError as error:
                raise _off_path(demands, error) from None
        self.bilateral = dict(zip(self._sellers.cells, self._supplied.T.tolist(), strict=True))

    def _integrate(self, part: Path, deadline: float) -> None:
        program, kinds, size = part.program, len(part.lower), len(part.limits)
        columns = part.limits[: program.width]
        cells, supplied = self._sellers.among(columns)

        def integrand(point: Point) -> Floats:
            pressure = point.multipliers
            caused = pressure * np.where(pressure > 0, part.lower, part.upper)
            gradient = program.gradient(point.x)
            moves = _following_prices(point.moves, gradient, caused.sum(axis=1))
            found = (gradient * moves, caused, moves, pressure, supplied(point.x))
            return np.concatenate([values.ravel() for values in found])

        ends = np.cumsum([kinds * program.width, kinds * size, kinds * program.width, size])
        weights = (np.arange(ends[-1] + 2 * len(cells)) < ends[1]).astype(float)
        found = Quadrature(part, integrand, weights, deadline)
        cost, caused, mw, pressure, bilateral = np.split(found.total, ends)
        self.cost[:, columns], self.mw[:, columns] = cost.reshape(kinds, -1), mw.reshape(kinds, -1)
        self.caused[:, part.limits] = caused.reshape(kinds, -1)
        self.multipliers[part.limits] = pressure
        self._supplied[:, cells] += bilateral.reshape(2, -1)
        first = found.first.point
        at_zero = first.x - first.t * first.moves.sum(axis=0)
        self.idle[columns] = (program.cost + program.quadratic * at_zero / 2) * at_zero
        self.solves, self.jumps = self.solves + found.solves, self.jumps + found.jumps
        self.finished &= found.finished


def _following_prices(moves: Floats, gradient: Floats, owed: Floats) -> Floats:
    """Where limits let demands grow only together, one alone has no marginal cost.

    Their joint move is then split as the prices charge for it.
    """
    costs = moves @ gradient
    whole, doubt = costs.sum(), _DOUBT * np.abs(costs).sum()
    if np.abs(owed - costs).max() <= doubt or abs(whole) <= doubt:
        return moves
    apart = owed - costs
    split: Floats = moves + np.outer((apart - apart.mean()) / whole, moves.sum(axis=0))
    return split


class _Sellers:
    """A seller's orders at a node supply its contracts in proportion to their output."""

    def __init__(self, demands: Demands) -> None:
        model, schedule = demands.model, schedule_of(demands.model)
        pieces, steps, self._auction = model.pieces, model.book.steps, model.auction
        orders = party_orders(model.book, model.auction.contracts)
        gross = model.rules.contract_basis == "gross"
        sellers = [party for party in schedule.members if party[2] == "sell" and gross]
        self._contracted = np.array(
            [sum(schedule.deliveries[at][1].mw for at in schedule.members[p]) for p in sellers]
        )
        owner = {(o, p[3]): at for at, p in enumerate(sellers) for o in orders[p[:3]]}
        members = defaultdict(list)
        for piece, period in zip(
            *(a.tolist() for a in spread(pieces.period, pieces.span)), strict=True
        ):
            if (cell := (int(steps.order[pieces.step[piece]]), period)) in owner:
                members[cell].append(piece)
        self.cells = list(members)
        self._party = np.array([owner[cell] for cell in members], dtype=int)
        self._cell = np.repeat(np.arange(len(members)), [len(m) for m in members.values()])
        chosen = np.array([piece for found in members.values() for piece in found], dtype=int)
        self._column, self._scale = pieces.column[chosen], pieces.scale[chosen]
        self._step = pieces.step[chosen]

    def among(self, columns: np.ndarray) -> tuple[np.ndarray, Callable[[Floats], Floats]]:
        """The cells in one part of the program, and their rates of bilateral MW and cost."""
        inside = np.isin(self._column, columns)
        at, scale = np.searchsorted(columns, self._column[inside]), self._scale[inside]
        cells, cell = np.unique(self._cell[inside], return_inverse=True)
        price, slope = self._auction.step_prices, self._auction.step_slopes
        step, party = self._step[inside], self._party[cells]

        def rates(x: Floats) -> Floats:
            mw, marginal = scale * x[at], np.full(len(cells), -np.inf)
            running = mw > 1e-9
            np.maximum.at(marginal, cell[running], (price[step] + slope[step] * mw)[running])
            output = total(cell, mw * running, len(cells))
            whole = total(party, output, len(self._contracted))[party]
            share = self._contracted[party] * output / np.maximum(whole, 1e-300)
            return np.array([share, share * np.where(output > 0, marginal, 0)])

        return cells, rates


def _off_path(demands: Demands, error: ClearingError) -> ClearingError:
    lines = demands.path.problem.branches

    def solve(program: Program) -> Solution:
        return Nonlinear(program, lines).solve(program) if lines else solve_continuous(program)

    conflicts = explain(demands.model, demands.path.at(0), solve)
    if not conflicts and not isinstance(error, InfeasibleError):
        return ClearingError(f"on the way to aumann-shapley prices, {error}", error.code)
    message = (
        "aumann-shapley pricing needs a result at every level of demand from none to all, and "
        f"there is none {'with no demand' if conflicts else 'part of the way'}.{conflicts}"
    )
    return InfeasibleError(message)
