"""Smaller programs: drop what is already decided, and map the solution back."""

from dataclasses import dataclass, replace

import numpy as np

from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution, total
from gatebell.market.book import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Restriction:
    """`program` has the `columns` and `rows` of `whole`; the other columns hold `values`."""

    whole: Program
    program: Program
    columns: Ints
    rows: Ints
    values: Floats
    feasible: bool = True

    def expand(self, x: Floats) -> Floats:
        whole = self.values.copy()
        whole[self.columns] = x
        return whole

    def narrow(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x[self.columns], duals=solution.duals[self.rows])


def without(program: Program, decided: Flags, values: Floats) -> Restriction:
    """Take the `decided` columns out at their `values`. Every row stays."""
    values = np.where(decided, values, 0)
    kept = np.flatnonzero(~decided)
    shift = program.matrix @ values
    smaller = Program(
        program.cost[kept],
        program.quadratic[kept],
        program.lower[kept],
        program.upper[kept],
        program.integer[kept],
        program.matrix[:, kept],
        program.row_lower - shift,
        program.row_upper - shift,
        program.objective(values),
    )
    return Restriction(program, smaller, kept, np.arange(program.height), values)


def tidy(program: Program, keep_rows: Ints | None = None) -> Restriction:
    """Turn rows of one column into bounds, then drop fixed columns and rows that cannot bind."""
    protected = np.zeros(program.height, dtype=bool)
    if keep_rows is not None:
        protected[keep_rows] = True
    lower, upper = _propagate(program, protected)
    fixed = upper - lower <= TOLERANCE / 100
    values = np.clip(lower, program.lower, program.upper)
    rest = without(replace(program, lower=lower, upper=upper), fixed, values)
    small = rest.program
    least, most = activity(small)
    slack = 10 * TOLERANCE
    feasible = not (
        (lower > upper + slack).any()
        or (least > small.row_upper + slack).any()
        or (most < small.row_lower - slack).any()
    )
    binding = (least < small.row_lower - TOLERANCE) | (most > small.row_upper + TOLERANCE)
    rows = np.flatnonzero(protected | (binding & (np.diff(small.matrix.indptr) > 1)))
    small = replace(
        small,
        matrix=small.matrix[rows],
        row_lower=small.row_lower[rows],
        row_upper=small.row_upper[rows],
    )
    return Restriction(program, small, rest.columns, rows, rest.values, feasible)


def activity(program: Program) -> tuple[Floats, Floats]:
    """The least and most that each row can come to within the columns' bounds."""
    row, column, value = program.entries()
    ends = value * program.lower[column], value * program.upper[column]
    return (
        total(row, np.minimum(*ends), program.height),
        total(row, np.maximum(*ends), program.height),
    )


def _propagate(program: Program, protected: Flags) -> tuple[Floats, Floats]:
    lower, upper = program.lower.copy(), program.upper.copy()
    shift = np.zeros(program.height)
    row, column, value = program.entries()
    open_ = ~protected[row]
    while True:
        row, column, value = row[open_], column[open_], value[open_]
        fixed = upper[column] - lower[column] <= TOLERANCE / 100
        shift += total(row[fixed], value[fixed] * lower[column[fixed]], program.height)
        alone = ~fixed & (np.bincount(row[~fixed], minlength=program.height)[row] == 1)
        if not alone.any():
            return lower, upper
        at, scale = row[alone], value[alone]
        ends = [(bound[at] - shift[at]) / scale for bound in (program.row_lower, program.row_upper)]
        np.maximum.at(lower, column[alone], np.minimum(*ends))
        np.minimum.at(upper, column[alone], np.maximum(*ends))
        open_ = ~(fixed | alone)
