"""All the optimal solutions of a continuous program, described from one of them."""

from dataclasses import replace

import numpy as np

from gatebell.clearing.program import TOLERANCE, Program, Solution
from gatebell.market.book import Flags, Floats


def _at_bounds(values: Floats, lower: Floats, upper: Floats) -> tuple[Flags, Flags]:
    return values <= lower + TOLERANCE, values >= upper - TOLERANCE


def dual_face(program: Program, solution: Solution) -> Program:
    """The duals at which `solution.x` is optimal: a column per row, and a row per column."""
    at_lower, at_upper = _at_bounds(solution.x, program.lower, program.upper)
    rows_at = _at_bounds(program.matrix @ solution.x, program.row_lower, program.row_upper)
    gradient, earned = program.gradient(solution.x), solution.duals @ program.matrix
    # The solver's duals are right only to its tolerance; the face is widened to hold them.
    earned = np.where(np.abs(earned - gradient) < TOLERANCE / 100, gradient, earned)
    return Program.region(
        np.where(rows_at[1], -np.inf, np.minimum(solution.duals, 0)),
        np.where(rows_at[0], np.inf, np.maximum(solution.duals, 0)),
        program.matrix.T,
        np.where(at_lower, -np.inf, np.minimum(gradient, earned)),
        np.where(at_upper, np.inf, np.maximum(gradient, earned)),
    )


def has_one_dual(program: Program, solution: Solution) -> bool:
    """Whether a vertex is not degenerate: it has as many loose parts as the program has rows."""
    at_lower, at_upper = _at_bounds(solution.x, program.lower, program.upper)
    rows_at = _at_bounds(program.matrix @ solution.x, program.row_lower, program.row_upper)
    loose = np.sum(~(at_lower | at_upper)) + np.sum(~(rows_at[0] | rows_at[1]))
    return bool(loose >= program.height)


def primal_face(program: Program, solution: Solution) -> Program:
    """The volumes that are as good as `solution.x`."""
    settled = (np.abs(program.reduced_costs(solution)) > TOLERANCE) | (program.quadratic > 0)
    held, rows = np.abs(solution.duals) > TOLERANCE, program.matrix @ solution.x
    held |= program.row_lower == program.row_upper
    return replace(
        program.fixing(settled, solution.x[settled]).minimising(np.zeros(program.width)),
        row_lower=np.where(held, rows, np.minimum(program.row_lower, rows)),
        row_upper=np.where(held, rows, np.maximum(program.row_upper, rows)),
    )
