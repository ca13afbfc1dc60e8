"""The tie rule on an AC network. Ipopt leaves a price that has a range anywhere within it."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.clearing.grid.nonlinear import Nonlinear
from gatebell.clearing.model import Model
from gatebell.clearing.prices import Priced, choose_prices
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.clearing.solvers.restriction import without
from gatebell.market.book import Flags
from gatebell.market.errors import ClearingError

_AT_LIMIT = 1e-5


def choose_open_prices(
    model: Model, problem: Nonlinear, program: Program, solution: Solution
) -> Solution:
    """Those of reserves, of nodes that are cut off, and of islands with no marginal order."""
    free, wanted = ~problem.curved, dict(model.priced)
    if model.rules.deliverability == "none":
        free |= _without_margin(model, problem, program, solution)
        ends = np.array([model.rules.price_floor, model.rules.price_cap], dtype=float)
        floor, cap = np.where(np.isnan(ends), (-np.inf, np.inf), ends)
        wanted = dict.fromkeys(model.balance[free[model.balance]].tolist(), (floor, cap)) | wanted
    if not wanted:
        return solution
    tangent = problem.linearised(program, solution.x)
    rows, known = np.flatnonzero(free), np.where(free, 0, solution.duals)
    matrix = sparse.csr_array(tangent.matrix)[rows]
    matrix.data[np.abs(matrix.data) < 1e-9] = 0
    matrix.eliminate_zeros()
    linear = replace(
        tangent,
        cost=program.cost - known @ program.matrix,
        matrix=matrix,
        row_lower=tangent.row_lower[rows],
        row_upper=tangent.row_upper[rows],
    )
    settled = problem.states & (~free @ problem.pattern > 0)
    rest = without(linear, settled, solution.x)
    point = replace(solution, x=solution.x[rest.columns], duals=solution.duals[rows])
    floor, cap = np.array(list(wanted.values()), dtype=float).T
    priced = Priced(np.searchsorted(rows, list(wanted)), floor, cap, np.zeros(len(wanted)))
    try:
        known[rows] = choose_prices(_snapped(rest.program, point), point, priced).duals
    except ClearingError:
        return solution
    return replace(solution, duals=known)


def _without_margin(
    model: Model, problem: Nonlinear, program: Program, solution: Solution
) -> Flags:
    """The rows of the islands in which every step is fully in or fully out."""
    ties = sparse.csr_array(problem.pattern)[:, problem.states]
    island = connected_components(sparse.block_array([[None, ties], [ties.T, None]]))[1]
    island, columns = island[: program.height], model.pieces.column
    marginal = np.zeros(program.width)
    room = np.minimum(solution.x - program.lower, program.upper - solution.x)
    marginal[columns] = room[columns] > _AT_LIMIT
    rows = model.balance.ravel()
    return ~np.isin(island, island[rows[(problem.pattern @ marginal)[rows] > 0]])


def _snapped(program: Program, point: Solution) -> Program:
    """An interior-point solver stops a little short of the limits that bind."""
    rows = program.matrix @ point.x
    lower, upper = (
        np.where(np.abs(end - rows) < _AT_LIMIT, rows, end)
        for end in (program.row_lower, program.row_upper)
    )
    return replace(program, row_lower=lower, row_upper=upper)
