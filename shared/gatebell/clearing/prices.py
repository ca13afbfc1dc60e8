"""Where several prices fit, take those nearest to the middle of each one's range."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gatebell.clearing.solvers.faces import dual_face, has_one_dual, pinned
from gatebell.clearing.solvers.linear import Simplex
from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.clearing.solvers.restriction import tidy
from gatebell.market.book import Floats, Ints
from gatebell.market.errors import ClearingError, InfeasibleError

_RANGING_ROUNDS = 60
_LARGE = 500  # rows
_OUTSIDE = "No prices within the limits fit this result, so some lie outside them."


@dataclass(frozen=True, eq=False)
class Priced:
    """The rows whose duals are prices, their limits, and where to put one that nothing bounds."""

    rows: Ints
    floor: Floats
    cap: Floats
    fallback: Floats

    def limit(self, face: Program, columns: Ints) -> Program:
        lower, upper = face.lower.copy(), face.upper.copy()
        lower[columns] = np.maximum(lower[columns], self.floor)
        upper[columns] = np.minimum(upper[columns], self.cap)
        return replace(face, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Fit:
    """The duals that fit a solution. Columns `at` of `face` are the prices."""

    face: Program
    at: Ints
    rows: Ints
    unique: bool

    @classmethod
    def of(cls, program: Program, solution: Solution, priced: Priced) -> "Fit":
        small = tidy(program, keep_rows=priced.rows)
        rest, point = small.program, small.narrow(solution)
        # Counting is exact at a vertex only; large quadratic programs trust it to save time.
        vertex = not rest.quadratic.any() and solution.status != "local-optimum"
        countable = vertex or rest.height > _LARGE
        unique = countable and has_one_dual(rest, point)
        at = np.searchsorted(small.rows, priced.rows)
        return cls(dual_face(rest, point), at, small.rows, unique)

    def subject_to(self, face: Program, conditions: Program | None) -> Program:
        """Join `conditions`, whose first columns are the prices, to a face."""
        if conditions is None:
            return face
        count = len(self.at)
        joined = face.with_columns(conditions.lower[count:], conditions.upper[count:])
        row, column, value = conditions.entries()
        moved = np.concatenate([self.at, np.arange(face.width, joined.width)])[column]
        rows = sparse.csr_array((value, (row, moved)), shape=(conditions.height, joined.width))
        return joined.with_rows(rows, conditions.row_lower, conditions.row_upper)


def choose_prices(
    program: Program, solution: Solution, priced: Priced, conditions: Program | None = None
) -> Solution:
    """Replace the solver's duals of a continuous program by those that the tie rule picks."""
    found = solution.duals[priced.rows]
    fit = Fit.of(program, solution, priced)
    if fit.unique and (np.abs(found - found.clip(priced.floor, priced.cap)) <= TOLERANCE).all():
        return solution
    fit = replace(fit, face=pinned(fit.face, solution.duals[fit.rows]))
    scale = 1 + max(np.abs(program.cost).max(initial=0), np.abs(found).max(initial=0))
    try:
        face = priced.limit(fit.face, fit.at)
        target = _middles(face, fit.at, priced.fallback, scale)
        chosen, notes = _nearest(fit.subject_to(face, conditions), fit.at, target), solution.notes
    except ClearingError:
        target = _middles(fit.face, fit.at, priced.fallback, scale).clip(priced.floor, priced.cap)
        chosen = _nearest(fit.subject_to(fit.face, conditions), fit.at, target)
        outside = np.abs(chosen[fit.at] - chosen[fit.at].clip(priced.floor, priced.cap)) > 1e-6
        notes = solution.notes + (_OUTSIDE,) * bool(outside.any())
    duals = np.zeros(program.height)
    duals[fit.rows] = chosen[: len(fit.rows)]
    return replace(solution, duals=_complete(program, solution, duals, fit.rows), notes=notes)


def _complete(program: Program, solution: Solution, duals: Floats, known: Ints) -> Floats:
    """Give duals back to the rows that were turned into bounds."""
    lost = np.ones(program.height, dtype=bool)
    lost[known] = False
    if not lost.any():
        return duals
    # As a bound, such a row counted as full within the tolerance of its column, not its own.
    row, _, value = program.entries()
    reach, filled = np.zeros(program.height), program.matrix @ solution.x
    np.maximum.at(reach, row, TOLERANCE * np.abs(value) * lost[row])
    program = replace(
        program,
        row_lower=np.where(filled <= program.row_lower + reach, filled, program.row_lower),
        row_upper=np.where(filled >= program.row_upper - reach, filled, program.row_upper),
    )
    face = tidy(dual_face(program, solution).fixing(known, duals[known]))
    rest = face.program
    try:
        return face.expand(Simplex(rest.minimising(_signs(rest))).solve().x)
    except ClearingError:
        return np.where(lost, solution.duals, duals)


def _signs(face: Program) -> Floats:
    """A cost that pulls each dual toward zero."""
    return np.where(face.lower >= 0, 1.0, np.where(face.upper <= 0, -1.0, 0.0))


def _middles(face: Program, at: Ints, fallback: Floats, scale: float) -> Floats:
    """The middle of each price's range, or its one end if the other is open."""
    small = tidy(face)
    if not small.feasible:
        raise InfeasibleError("no prices fit")
    wanted = np.flatnonzero(np.isin(small.columns, at))
    ends = _ranges(small.program, wanted, scale)
    low, high = (small.expand(end)[at] for end in ends)
    low, high = np.where(np.isinf(low), high, low), np.where(np.isinf(high), low, high)
    open_ = np.isinf(low)
    return np.where(open_, fallback, (np.where(open_, 0, low) + np.where(open_, 0, high)) / 2)


def _ranges(face: Program, wanted: Ints, scale: float) -> tuple[Floats, Floats]:
    if not face.height:
        return face.lower, face.upper
    far = 1e4 * scale
    boxed = replace(face, lower=np.maximum(face.lower, -far), upper=np.minimum(face.upper, far))
    simplex = Simplex(boxed)
    low, high = np.full(face.width, np.inf), np.full(face.width, -np.inf)

    def probe(columns: Ints, weights: Floats | float = 1) -> None:
        for sign in (1, -1):
            cost = np.zeros(face.width)
            cost[columns] = sign * weights
            x = simplex.minimise(cost).x
            np.minimum(low, x, out=low)
            np.maximum(high, x, out=high)

    # Links only order prices, so all of them reach their ends together.
    probe(wanted)
    _, group = connected_components(abs(face.matrix.T) @ abs(face.matrix))
    row, column, _ = face.entries()
    ordering = (np.diff(face.matrix.indptr) == 2) & (face.matrix.sum(axis=1) == 0)
    hard = wanted[np.isin(group[wanted], group[column[~ordering[row]]])]
    # A price that no uneven mix of them moves cannot move at all.
    still = hard
    while len(still):
        probe(still, np.cos(np.arange(len(still))))
        moved = high[still] - low[still] > TOLERANCE
        if not moved.any():
            break
        still = still[~moved]
    hard = np.setdiff1d(hard, still)
    for _ in range(_RANGING_ROUNDS):
        hard = hard[(low[hard] > boxed.lower[hard]) | (high[hard] < boxed.upper[hard])]
        if not len(hard):
            break
        _, first = np.unique(group[hard], return_index=True)  # groups do not affect each other
        probe(hard[first])
        hard = np.delete(hard, first)
    unbounded = (
        (low < -20 * scale) & np.isinf(face.lower),
        (high > 20 * scale) & np.isinf(face.upper),
    )
    return np.where(unbounded[0], -np.inf, low), np.where(unbounded[1], np.inf, high)


def _nearest(face: Program, at: Ints, target: Floats) -> Floats:
    cost, weight = np.zeros(face.width), np.zeros(face.width)
    cost[at], weight[at] = -target, 1
    small = tidy(face.minimising(cost, weight))
    if not small.feasible:
        raise InfeasibleError("no prices fit")
    rest = small.program
    x = np.clip(-rest.cost, rest.lower, rest.upper)
    if rest.violation(x) <= TOLERANCE:
        return small.expand(x)
    try:
        return small.expand(solve_continuous(rest).x)
    except ClearingError:
        return small.expand(_least_distance(rest))


def _least_distance(squares: Program) -> Floats:
    """For a face too thin for the quadratic solver: the least sum of distances, not squares."""
    prices = np.flatnonzero(squares.quadratic)
    count, target = len(prices), -squares.cost[prices]
    linear = squares.minimising(np.zeros(squares.width))
    linear = linear.with_columns(np.zeros(2 * count), np.full(2 * count, np.inf), cost=1)
    columns = np.r_[prices, squares.width + np.arange(2 * count)]
    entries = np.repeat([1.0, 1.0, -1.0], count), (np.tile(np.arange(count), 3), columns)
    rows = sparse.csr_array(entries, shape=(count, linear.width))
    return Simplex(linear.with_rows(rows, target, target)).solve().x[: squares.width]
