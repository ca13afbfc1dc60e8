"""The auction as its demands grow together from nothing, and how its solution moves with each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gatebell.clearing.grid.branches import INPUTS, OUTPUTS, Branches
from gatebell.clearing.grid.nonlinear import Nonlinear
from gatebell.clearing.solvers.program import Program, Solution, total
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.market.book import Flags, Floats, Ints

_PRESSED = 1e-7
_STIFFNESS, _GIVE = 1e-9, 1e-11


@dataclass(frozen=True, eq=False)
class Point:
    """The solution at `t`. A limit is a column's bounds or, after the columns, a row's.

    `side` is -1 or 1 where a limit binds below or above. `moves[k]` is the change in the columns
    for a unit of demand k, and `reach` is where each loose limit would bind if nothing else did.
    """

    t: float
    x: Floats
    multipliers: Floats
    side: Ints
    moves: Floats
    reach: Floats


@dataclass(frozen=True, eq=False)
class Path:
    """`program` is at t = 1. Its limits shift by `lower[k]` and `upper[k]` per unit of demand k.

    `limits` says where they sit among those of the whole auction.
    """

    program: Program
    problem: Nonlinear
    lower: Floats
    upper: Floats
    limits: Ints

    @classmethod
    def of(cls, program: Program, lines: Branches | None, lower: Floats, upper: Floats) -> "Path":
        return cls(program, Nonlinear(program, lines), lower, upper, np.arange(lower.shape[1]))

    @property
    def curved(self) -> bool:
        return self.problem.branches is not None

    def parts(self) -> Iterator["Path"]:
        """The independent pieces, most often the periods. Each has only its own jumps."""
        program, pattern, lines = self.program, self.problem.pattern, self.problem.branches
        _, group = connected_components(sparse.block_array([[None, pattern.T], [pattern, None]]))
        moving = (self.lower != 0).any(axis=0) | (self.upper != 0).any(axis=0)
        # All that does not move, and whatever is left of a part without columns, goes together.
        group[~np.isin(group, group[moving]) | ~np.isin(group, group[: program.width])] = -1
        for label in np.unique(group[: program.width]):
            limits = np.flatnonzero(group == label)
            columns, rows = limits[limits < program.width], limits[limits >= program.width]
            rows = rows - program.width
            part = Program(
                program.cost[columns],
                program.quadratic[columns],
                program.lower[columns],
                program.upper[columns],
                program.integer[columns],
                program.matrix[rows][:, columns],
                program.row_lower[rows],
                program.row_upper[rows],
            )
            problem = Nonlinear(part, lines and _among(lines, rows, columns))
            yield Path(part, problem, self.lower[:, limits], self.upper[:, limits], limits)

    def at(self, t: float) -> Program:
        program = self.program
        lower = np.r_[program.lower, program.row_lower] - (1 - t) * self.lower.sum(axis=0)
        upper = np.r_[program.upper, program.row_upper] - (1 - t) * self.upper.sum(axis=0)
        cut = program.width
        return replace(
            program,
            lower=lower[:cut],
            upper=upper[:cut],
            row_lower=lower[cut:],
            row_upper=upper[cut:],
        )

    def solve(self, t: float, near: Point | None) -> Point:
        program = self.at(t)
        if self.curved and near:
            start = near.x + (t - near.t) * near.moves.sum(axis=0)
            solution = self.problem.follow(program, start, near.multipliers)
        elif self.curved:
            solution = self.problem.solve(program)
        else:
            solution = solve_continuous(program)
        x, jacobian = solution.x, self.problem.jacobian(solution.x)
        values = np.r_[x, self.problem.rows(x)]
        multipliers = np.r_[program.gradient(x) - solution.duals @ jacobian, solution.duals]
        lower, upper = (
            np.r_[program.lower, program.row_lower],
            np.r_[program.upper, program.row_upper],
        )
        below = (multipliers > np.maximum(values - lower, _PRESSED)) | (lower == upper)
        above = ~below & (-multipliers > np.maximum(upper - values, _PRESSED))
        shifts = np.where(below, self.lower, np.where(above, self.upper, 0))
        moves = self._sensitivity(solution, jacobian, below | above, shifts)
        speed = moves.sum(axis=0)
        speed = np.r_[speed, jacobian @ speed]
        room = np.array([values - lower, upper - values])
        closing = np.array([self.lower.sum(axis=0) - speed, speed - self.upper.sum(axis=0)])
        reach = t + np.divide(room, closing, out=np.full(room.shape, np.nan), where=closing != 0)
        return Point(t, x, multipliers, above.astype(int) - below, moves, reach)

    def _sensitivity(
        self, solution: Solution, jacobian: sparse.csr_array, binding: Flags, shifts: Floats
    ) -> Floats:
        """Differentiate the optimality conditions, with the binding limits held."""
        width, lines = self.program.width, self.problem.branches
        moves, every = np.zeros(shifts.shape), np.arange(len(binding))
        moves[:, :width] = shifts[:, :width]
        # The unknowns are the moves of the loose columns and the duals of the binding rows.
        unknown = np.r_[~binding[:width], binding[width:]]
        if not unknown[:width].any():
            return moves[:, :width]
        slopes = jacobian.tocoo()
        # The small diagonal picks the least move where ties or repeated limits leave it open.
        diagonal = np.r_[self.program.quadratic + _STIFFNESS, np.full(self.program.height, -_GIVE)]
        parts = [
            (every, every, diagonal),
            (width + slopes.row, slopes.col, slopes.data),
            (slopes.col, width + slopes.row, slopes.data),
        ]
        if lines:
            bends = lines.hessian(solution.x, -solution.duals).tocoo()
            parts.append((bends.row, bends.col, bends.data))
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        pushes = np.array([total(row, value * move[column], len(every)) for move in moves])
        wanted = (np.where(every < width, 0, shifts) - pushes)[:, unknown]
        kept, position = unknown[row] & unknown[column], np.cumsum(unknown) - 1
        system = sparse.csc_array((value[kept], (position[row[kept]], position[column[kept]])))
        moves[:, unknown] = splu(system).solve(wanted.T).T
        return moves[:, :width]


def _among(lines: Branches, rows: Ints, columns: Ints) -> Branches | None:
    outputs = lines.outputs[rows]
    kept = np.unique(outputs.indices // OUTPUTS)[:, None]
    if not len(kept):
        return None
    return Branches(
        lines.inputs[(kept * INPUTS + np.arange(INPUTS)).ravel()][:, columns],
        lines.admittance[:, kept.ravel()],
        outputs[:, (kept * OUTPUTS + np.arange(OUTPUTS)).ravel()],
    )
