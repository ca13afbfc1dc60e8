"""Programs with on-or-off decisions."""

import time
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from gatebell.clearing.solvers.linear import NO_SOLUTION, STATUS, load
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.market.book import Floats
from gatebell.market.errors import ClearingError, InfeasibleError

_FIRST_TANGENTS = 7
EXACT = 1e-6  # money per hour


@dataclass(frozen=True)
class Limits:
    """When a search stops: at `deadline` on the monotonic clock, or `gap` from its bound."""

    deadline: float
    gap: float = 0

    @classmethod
    def after(cls, seconds: float, gap: float = 0) -> "Limits":
        return cls(time.monotonic() + seconds, gap)

    @property
    def seconds(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def reached(self, objective: float, bound: float) -> bool:
        return is_exact(objective, bound) or objective - bound <= self.gap * abs(objective)


def is_exact(objective: float, bound: float) -> bool:
    return objective - bound <= 10 * EXACT + 1e-11 * abs(objective)


def rated(solution: Solution, objective: float, bound: float) -> Solution:
    """Mark a solution that is not proved best with how far it may fall short."""
    if is_exact(objective, bound):
        return solution
    gap = (objective - bound) / max(abs(objective), 1)
    return replace(solution, status="feasible", gap=gap)


def solve_program(program: Program, limits: Limits) -> Solution:
    """Solve any program. With integers, fix them and solve again for the duals."""
    if not program.integer.any():
        return solve_continuous(program)
    x, bound = branch(program, limits)
    if x is None:
        # The time limit never leaves an auction without a result, if it has one.
        x, bound = branch(program, Limits(np.inf, np.inf))
    assert x is not None
    solution = solve_continuous(program.with_integers(x))
    return rated(solution, program.objective(solution.x), bound)


def branch(program: Program, limits: Limits, **options: object) -> tuple[Floats | None, float]:
    """The best point found in the time, if any, and a lower bound on the objective."""
    if not program.integer.any():
        x = solve_continuous(program).x
        return x, program.objective(x)
    if program.quadratic.any():
        return _branch_on_tangents(program, limits, options)
    gap = min(limits.gap, 1e20)
    settings = {"time_limit": limits.seconds, "mip_rel_gap": gap, "mip_abs_gap": EXACT}
    highs = load(program, **settings | options)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (STATUS.kInfeasible, STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(NO_SOLUTION)
    if status not in (STATUS.kOptimal, STATUS.kTimeLimit):
        raise ClearingError(f"the solver stopped: {highs.modelStatusToString(status)}")
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return None, info.mip_dual_bound
    x = np.array(highs.getSolution().col_value)
    proved = status == STATUS.kOptimal and not gap
    return x, program.objective(x) if proved else info.mip_dual_bound


def _branch_on_tangents(
    program: Program, limits: Limits, options: dict[str, object]
) -> tuple[Floats | None, float]:
    """HiGHS has no integer QP, so each square is bounded from below by ever more tangents."""
    curved = np.flatnonzero(program.quadratic)
    count, width = len(curved), program.width
    outer = replace(program, quadratic=np.zeros(width))
    outer = outer.with_columns(np.zeros(count), np.full(count, np.inf), cost=1)

    def touching(outer: Program, at: Floats) -> Program:
        slope = program.quadratic[curved] * at
        columns = np.concatenate([width + np.arange(count), curved])
        entries = np.concatenate([np.ones(count), -slope]), (np.tile(np.arange(count), 2), columns)
        rows = sparse.csr_array(entries, shape=(count, outer.width))
        return outer.with_rows(rows, -slope * at / 2, np.full(count, np.inf))

    ends = (np.clip(end[curved], -1e4, 1e4) for end in (program.lower, program.upper))
    for at in np.linspace(*ends, _FIRST_TANGENTS):  # type: ignore[call-overload]
        outer = touching(outer, at)
    best, objective, bound, tried = None, np.inf, -np.inf, set()
    while True:
        rough, proved = branch(outer, replace(limits, gap=limits.gap / 2), **options)
        bound = max(bound, proved)
        if rough is None:
            return best, bound
        choice = np.abs(rough[:width][program.integer].round()).tobytes()
        if choice in tried:
            # Tangents at a choice's own optimum are exact for it, so none is better.
            return best, bound if limits.gap or not limits.seconds else objective
        tried.add(choice)
        x = solve_continuous(program.with_integers(rough[:width])).x
        if program.objective(x) < objective:
            best, objective = x, program.objective(x)
        if limits.reached(objective, bound) or not limits.seconds or limits.gap == np.inf:
            return best, bound
        outer = touching(outer, x[curved])
