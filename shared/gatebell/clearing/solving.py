"""reduce -> solve -> price -> share out ties."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gatebell.clearing.exchange.conditions import Conditions
from gatebell.clearing.exchange.search import search
from gatebell.clearing.last_accepted import dearest_accepted
from gatebell.clearing.model import Model
from gatebell.clearing.prices import Priced, choose_prices
from gatebell.clearing.report import as_prices
from gatebell.clearing.solvers.faces import primal_face
from gatebell.clearing.solvers.integers import solve_program
from gatebell.clearing.solvers.merit import decide_steps
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.clearing.ties import Claims, share_ties
from gatebell.market.book import Ints
from gatebell.market.results import Result, SystemPrice


def solve(model: Model, program: Program) -> Solution:
    """The volumes and prices that the rules pick."""
    if model.solver:
        return model.solver(program)
    conditions = Conditions.of(model, program)
    reduced = decide_steps(program, candidates=conditions.owner < 0)
    small, conditions = reduced.program, conditions.at(reduced.columns)
    priced = _priced(model, np.unique(model.balance), model.priced)
    if conditions.choices:
        solution = search(small, conditions, priced, model.limits, model.rules.exhaustive)
    else:
        solution = solve_program(small, model.limits)
    fixed = small.with_integers(solution.x)
    if np.isinf(priced.floor - priced.cap).any():
        dearest = dearest_accepted(model, reduced.expand(solution.x))[model.balance].max(axis=0)
        priced.fallback[model.balance] = np.where(np.isinf(dearest), 0, dearest)
    face = primal_face(fixed, solution)
    support = conditions.on_prices(fixed, solution, len(priced.rows))
    solution = choose_prices(fixed, solution, priced, support)
    face = conditions.on_volumes(face, fixed, solution)
    x = share_ties(face, solution.x, Claims.of(model, program).at(reduced.columns))
    return replace(solution, x=reduced.expand(conditions.favour_earlier(fixed, x)))


def _priced(model: Model, balances: Ints, others: dict[int, tuple[float, float]]) -> Priced:
    floor, cap = model.rules.price_floor, model.rules.price_cap
    limits = (-np.inf if floor is None else floor, np.inf if cap is None else cap)
    ends = np.array([limits] * len(balances) + list(others.values()), dtype=float)
    rows = np.concatenate([balances, np.array(list(others), dtype=int)])
    return Priced(rows, ends[:, 0], ends[:, 1], np.zeros(len(rows)))


def add_system_prices(model: Model, program: Program, result: Result, solution: Solution) -> Result:
    """One price for all zones, with the on-or-off decisions as they were made."""
    nodes, periods = model.balance.shape
    zoned = model.rules.network in ("zonal", "flow-based") and nodes > 1
    if not (zoned and model.rules.system_price):
        return result
    row = np.arange(program.height)
    pooled_row = np.where(row < nodes * periods, row % periods, row - (nodes - 1) * periods)
    pool = sparse.csr_array((np.ones(len(row)), (pooled_row, row)))
    matrix = pool @ program.matrix
    matrix.data[np.abs(matrix.data) < 1e-9] = 0  # all that rounding leaves of a line's flows
    matrix.eliminate_zeros()
    pooled = replace(
        program.with_integers(solution.x),
        matrix=matrix,
        row_lower=pool @ program.row_lower,
        row_upper=pool @ program.row_upper,
    )
    small = decide_steps(pooled, np.ones(program.width, dtype=bool)).program
    priced = _priced(model, np.arange(periods), {})
    duals = choose_prices(small, solve_continuous(small), priced).duals[:periods]
    traded = ~np.isnan(result.prices.array("marginal").reshape(nodes, periods)).all(axis=0)
    prices = (SystemPrice(period=t, price=p) for t, p in enumerate(as_prices(duals, traded), 1))
    return result.model_copy(update={"system_prices": tuple(prices)})
