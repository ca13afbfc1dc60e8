"""Convex quadratic programs: PIQP finds the binding limits, and a linear solve makes it exact."""

from dataclasses import replace

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.linalg import splu

from gatebell.clearing.solvers.linear import Simplex
from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.clearing.solvers.restriction import without
from gatebell.market.base import MAX_MW
from gatebell.market.book import Floats
from gatebell.market.errors import ClearingError

_POLISH_ROUNDS = 8
_REGULARISATION = 1e-9


def solve_continuous(program: Program) -> Solution:
    """Solve a linear or convex quadratic program, taking integers as continuous."""
    if not program.quadratic.any():
        return Simplex(program).solve()
    free = without(program, program.lower == program.upper, program.lower)
    found = (_solve if free.program.quadratic.any() else solve_continuous)(free.program)
    return Solution(free.expand(found.x), found.duals)


def _solve(program: Program) -> Solution:
    for accuracy in (1e-10, 1e-7):
        rough, converged = _interior_point(program, accuracy)
        if exact := _polish(program, rough):
            return exact
        if converged:
            return rough
    # A bound that stands for no limit at all can swamp the others.
    lower, upper = (
        np.where(np.abs(end) >= MAX_MW, np.copysign(np.inf, end), end)
        for end in (program.lower, program.upper)
    )
    rough, _ = _interior_point(replace(program, lower=lower, upper=upper), 1e-10)
    if exact := _polish(program, rough):
        return exact
    Simplex(program.minimising(np.zeros(program.width))).solve()  # says so if it is infeasible
    raise ClearingError("the quadratic solver did not converge")


def _interior_point(program: Program, accuracy: float) -> tuple[Solution, bool]:
    equal = program.row_lower == program.row_upper
    ranged = ~equal & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 10 * accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 100
    settings.max_iter = 150
    solver.setup(
        sparse.diags(program.quadratic, format="csc"),
        program.cost,
        sparse.csc_matrix(program.matrix[equal]),
        program.row_lower[equal],
        sparse.csc_matrix(program.matrix[ranged]),
        program.row_lower[ranged],
        program.row_upper[ranged],
        program.lower,
        program.upper,
    )
    converged = solver.solve() == piqp.PIQP_SOLVED
    found, duals = solver.result, np.zeros(program.height)
    duals[equal], duals[ranged] = -found.y, found.z_l - found.z_u
    return Solution(np.clip(found.x, program.lower, program.upper), duals), converged


def _polish(program: Program, guess: Solution) -> Solution | None:
    """A primal-dual active-set iteration from `guess`; none if it does not settle."""
    if not (np.isfinite(guess.x).all() and np.isfinite(guess.duals).all()):
        return None
    for _ in range(_POLISH_ROUNDS):
        pushed = guess.x - program.reduced_costs(guess)
        bounds = _binding(pushed, program.lower, program.upper)
        rows = _binding(
            program.matrix @ guess.x - guess.duals, program.row_lower, program.row_upper
        )
        guess = _solve_on(program, bounds, rows, guess)
        if _is_optimal(program, guess):
            return Solution(np.clip(guess.x, program.lower, program.upper), guess.duals)
    return None


def _binding(pushed: Floats, lower: Floats, upper: Floats) -> Floats:
    """The bound that each value is pushed against, or NaN."""
    return np.where(
        (pushed <= lower) | (lower == upper), lower, np.where(pushed >= upper, upper, np.nan)
    )


def _solve_on(program: Program, bounds: Floats, rows: Floats, start: Solution) -> Solution:
    free, held = np.isnan(bounds), ~np.isnan(rows)
    x, duals = np.where(free, start.x, bounds), np.where(held, start.duals, 0)
    size = int(free.sum())
    if not size:
        return Solution(x, duals)
    matrix = program.matrix[held][:, free]
    # The small diagonal keeps what the binding limits leave open near the starting point.
    diagonal = [program.quadratic[free] + _REGULARISATION, np.full(held.sum(), -_REGULARISATION)]
    system = sparse.block_array([[None, matrix.T], [matrix, None]])
    factors = splu(sparse.csc_array(system + sparse.diags_array(np.concatenate(diagonal))))
    for _ in range(3):
        slope = program.reduced_costs(Solution(x, duals))
        step = factors.solve(np.concatenate([-slope[free], (rows - program.matrix @ x)[held]]))
        x[free] += step[:size]
        duals[held] -= step[size:]
    return Solution(x, duals)


def _is_optimal(program: Program, solution: Solution) -> bool:
    values = np.concatenate([solution.x, program.matrix @ solution.x])
    pushed = values - np.concatenate([program.reduced_costs(solution), solution.duals])
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    return bool(np.abs(np.clip(pushed, lower, upper) - values).max() <= TOLERANCE / 2)
