"""All the optimal solutions of a continuous program, described from one of them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.market.book import Flags, Floats

_MESHED = 200  # rows; below this, solvers are quicker than the search
_DENSE = 200  # columns in a row; above this, the factors fill up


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


def pinned(face: Program, point: Floats) -> Program:
    """Fix at `point` the columns that the equalities alone hold still.

    A network's equations leave most angles and prices no freedom, which bounds cannot show.
    """
    free, equal = np.flatnonzero(face.lower < face.upper), face.row_lower == face.row_upper
    if np.count_nonzero(equal & (np.diff(face.matrix.indptr) > 2)) < _MESHED:
        return face
    matrix = face.matrix[equal][:, free]
    if not matrix.nnz or np.diff(matrix.indptr).max() > _DENSE:
        return face
    matrix = sparse.diags_array(1 / np.sqrt(matrix.power(2).sum(axis=1)).clip(1e-12)) @ matrix
    give = sparse.eye_array(matrix.shape[0]) * -1e-13
    system = sparse.block_array([[sparse.eye_array(len(free)), matrix.T], [matrix, give]])
    factors = splu(system.tocsc())
    # What is left of an uneven push once the equalities have taken all that they can.
    move = np.random.default_rng(0).normal(size=len(free))
    for _ in range(4):
        move = factors.solve(np.r_[move, np.zeros(matrix.shape[0])])[: len(free)]
    still = free[np.abs(move) < 1e-11]
    return face.fixing(still, point[still])
