"""An AC solve with the decisions fixed, less the rows that slow Ipopt down.

A unit that is off leaves rows with no room inside, on which an interior-point method crawls.
"""

from dataclasses import replace

import numpy as np

from gatebell.clearing.grid.nonlinear import Nonlinear
from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.clearing.solvers.restriction import activity
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.errors import InfeasibleError

_NEAR = 0.5  # of a line's limit: one that carries less is left out until it is passed
_HAIR, _BINDS = 1e-11, 1e-6
Entries = tuple[Ints, Ints, Floats, Floats, Floats]  # rows, columns, coefficients, and bounds


def solve_lean(problem: Nonlinear, program: Program, start: Floats) -> Solution:
    """`start` is a point at which the lines carry about what they will."""
    tight, rounds = _tighten(program, ~problem.curved)
    least, most = activity(tight)
    lower, upper, values = program.row_lower, program.row_upper, problem.rows(start)
    kept = np.where(
        problem.curved,
        (lower >= 0) | (upper <= 0) | (values < _NEAR * lower) | (values > _NEAR * upper),
        (least < lower - TOLERANCE) | (most > upper + TOLERANCE),
    )
    while True:
        rows = np.flatnonzero(kept)
        small = replace(
            tight, matrix=tight.matrix[rows], row_lower=lower[rows], row_upper=upper[rows]
        )
        lines = problem.branches
        lines = lines and replace(lines, outputs=lines.outputs.tocsr()[rows])
        found = Nonlinear(small, lines).solve(small, start)
        values = problem.rows(found.x)
        left_out = problem.curved & ~kept
        if not (left_out & ((values < lower) | (values > upper))).any():
            break
        kept |= left_out
    duals = np.zeros(program.height)
    duals[rows] = found.duals
    return replace(found, duals=_with_bounds(problem, program, found.x, duals, rounds))


def _tighten(program: Program, linear: Flags) -> tuple[Program, list[Entries]]:
    """Turn into bounds each row of one free column, and each that leaves its columns no choice."""
    rounds: list[Entries] = []
    row, column, value = program.entries()
    open_ = linear.copy()
    while True:
        lower, upper = program.lower.copy(), program.upper.copy()
        free, (least, most) = (lower < upper)[column], activity(program)
        full, empty = most <= program.row_lower + _HAIR, least >= program.row_upper - _HAIR
        alone = np.bincount(row[free], minlength=program.height) == 1
        at = free & (open_ & (full | empty | alone))[row]
        if not at.any():
            return program, rounds
        rounds.append((r := row[at], c := column[at], a := value[at], lower[c], upper[c]))
        open_[r] = False
        ends = np.where((a > 0) == full[r], upper[c], lower[c])
        rest = (program.matrix @ np.where(lower < upper, 0, lower))[r]
        room = [(limit[r] - rest) / a for limit in (program.row_lower, program.row_upper)]
        limits = np.where((full | empty)[r], ends, np.sort(room, axis=0))
        np.maximum.at(lower, c, limits[0])
        np.minimum.at(upper, c, limits[1])
        if (lower > upper + TOLERANCE).any():
            raise InfeasibleError("the decisions conflict with a limit")
        program = replace(program, lower=np.where(upper - lower < _HAIR, upper, lower), upper=upper)


def _with_bounds(
    problem: Nonlinear, program: Program, x: Floats, duals: Floats, rounds: list[Entries]
) -> Floats:
    """Give each row that became a bound the least dual that holds its columns where they are."""
    jacobian, values = problem.jacobian(x), problem.rows(x)
    binding = {1: values <= program.row_lower + _BINDS, -1: values >= program.row_upper - _BINDS}
    for row, column, value, lower, upper in reversed(rounds):
        for sign, binds in binding.items():
            reduced = (program.gradient(x) - duals @ jacobian)[column]
            held = np.where(reduced > 0, x[column] - lower, upper - x[column]) <= _BINDS
            pull = sign * reduced / value
            at = np.flatnonzero(binds[row] & (pull > 0) & ~held)
            at = at[np.unique(column[at], return_index=True)[1]]  # one row is enough for each
            size = np.zeros(program.height)
            np.maximum.at(size, row[at], pull[at])
            duals = duals + sign * size
    return duals
