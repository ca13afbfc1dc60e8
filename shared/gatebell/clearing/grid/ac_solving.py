"""Solving an auction on an AC network, with or without on-or-off decisions."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gatebell.clearing.conflicts import describe_misses, elastic, list_misses, misses
from gatebell.clearing.grid.ac_prices import choose_open_prices
from gatebell.clearing.grid.branches import Branches
from gatebell.clearing.grid.lean import solve_lean
from gatebell.clearing.grid.nonlinear import Nonlinear, UnconvergedError
from gatebell.clearing.model import Model
from gatebell.clearing.solvers.integers import Limits, branch
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.market.book import Floats
from gatebell.market.errors import ClearingError, InfeasibleError

_ROUNDS = 20
# The linearised network is itself further than this from the true one.
_LEAST_GAP = 1e-4
_HEURISTIC = "On-or-off decisions were made on a linearised network, so better ones may exist."


def solve_ac(model: Model, program: Program, branches: Branches | None) -> Solution:
    problem = Nonlinear(program, branches)
    if not program.integer.any():
        return choose_open_prices(model, problem, program, _converge(model, problem, program))
    try:
        relaxed = problem.sketch(program)
    except ClearingError:
        relaxed = _converge(model, problem, program).x
    solution = _with_decisions(model, problem, program, relaxed)
    return choose_open_prices(model, problem, program.with_integers(solution.x), solution)


def _converge(model: Model, problem: Nonlinear, program: Program) -> Solution:
    """If Ipopt fails from a flat start, look for any point within the limits and start there."""
    try:
        return problem.solve(program)
    except ClearingError as error:
        failure = error
    stretched, named = elastic(model, program)
    try:
        start = np.r_[problem.flat(program), np.zeros(2 * len(named))]
        relaxed = Nonlinear(stretched, problem.branches)
        nearest = relaxed.solve(stretched, start)
    except ClearingError:
        raise _with_unmet(model, failure) from None
    if misses(named, nearest).any():
        found = describe_misses(model, named, nearest, relaxed.jacobian(nearest.x))
        raise InfeasibleError(f"the AC solver found no result that meets every hard limit.{found}")
    try:
        return problem.solve(program, nearest.x[: program.width])
    except ClearingError as error:
        raise _with_unmet(model, error) from None


def _with_unmet(model: Model, error: ClearingError) -> ClearingError:
    if not isinstance(error, UnconvergedError):
        return error
    named = model.named_rows()
    unmet = list_misses(model, named, error.over[named])
    lines = [f"{error}.", "Where it stopped:", *unmet] if unmet else [str(error)]
    return ClearingError("\n".join(lines), error.code)


def _with_decisions(
    model: Model, problem: Nonlinear, program: Program, relaxed: Floats
) -> Solution:
    """Choose the integers on the linearised network, fix them, solve, and repeat if that fails."""
    at, refused = relaxed, list[Floats]()
    gap = max(model.limits.gap, _LEAST_GAP)
    for _ in range(_ROUNDS):
        linear = _excluding(problem.linearised(program, at), refused)
        # Half the time is kept for the AC solve and for further rounds.
        limits = Limits.after(model.limits.seconds / 2, gap)
        try:
            x, bound = branch(linear, limits)
            if x is None:
                x, bound = branch(linear, Limits(np.inf, np.inf))
        except InfeasibleError:
            break
        assert x is not None
        try:
            solution = solve_lean(problem, program.with_integers(x), at)
        except ClearingError:
            refused.append(x[program.integer].round())
            at = _nearest_point(model, problem, program.with_integers(x), at)
            continue
        solution, objective = replace(solution, notes=(_HEURISTIC,)), linear.objective(x)
        if limits.seconds or limits.reached(objective, bound):
            return solution
        return replace(
            solution, status="feasible", gap=(objective - bound) / max(abs(objective), 1)
        )
    last = refused[-1] if refused else relaxed[program.integer].round()
    try:
        solution = _converge(model, problem, program.fixing(program.integer, last))
    except InfeasibleError as error:
        message = f"no on-or-off decisions that were tried fit the network; with the last, {error}"
        raise InfeasibleError(message) from None
    return replace(solution, notes=(_HEURISTIC,))


def _nearest_point(model: Model, problem: Nonlinear, fixed: Program, start: Floats) -> Floats:
    """Where a choice comes closest to holding: linearising there shows the next why it fails."""
    stretched, named = elastic(model, fixed)
    try:
        wider = np.r_[start, np.zeros(2 * len(named))]
        return Nonlinear(stretched, problem.branches).solve(stretched, wider).x[: fixed.width]
    except ClearingError:
        return start


def _excluding(program: Program, choices: list[Floats]) -> Program:
    """At least one decision differs from each of `choices`."""
    if not choices:
        return program
    rows = np.zeros((len(choices), program.width))
    rows[:, program.integer] = 1 - 2 * np.array(choices)
    least = 1 - np.sum(choices, axis=1)
    return program.with_rows(sparse.csr_array(rows), least, np.full(len(choices), np.inf))
