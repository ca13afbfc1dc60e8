"""An optimisation problem as matrices, and its solution."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.results import Status

TOLERANCE = 1e-7
Matrix = Any  # a scipy.sparse.csr_array; SciPy publishes no types


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise offset + cost x + quadratic x²/2, where row_lower <= matrix x <= row_upper."""

    cost: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    offset: float = 0

    @classmethod
    def region(
        cls, lower: Floats, upper: Floats, matrix: Matrix, row_lower: Floats, row_upper: Floats
    ) -> "Program":
        """Constraints alone, with nothing to minimise."""
        zero = np.zeros(len(lower))
        return cls(zero, zero, lower, upper, zero > 0, matrix.tocsr(), row_lower, row_upper)

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def objective(self, x: Floats) -> float:
        return self.offset + float(np.sum((self.cost + self.quadratic * x / 2) * x))

    def gradient(self, x: Floats) -> Floats:
        return self.cost + self.quadratic * x

    def reduced_costs(self, solution: "Solution") -> Floats:
        reduced: Floats = self.gradient(solution.x) - solution.duals @ self.matrix
        return reduced

    def violation(self, x: Floats) -> float:
        """How far `x` lies outside its furthest bound or row."""
        rows = self.matrix @ x
        excess = (self.lower - x, x - self.upper, self.row_lower - rows, rows - self.row_upper)
        return float(np.concatenate(excess).max(initial=0))

    def minimising(self, cost: Floats, quadratic: Floats | None = None) -> "Program":
        square = np.zeros(self.width) if quadratic is None else quadratic
        return replace(self, cost=cost, quadratic=square, offset=0)

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros(self.width, dtype=bool))

    def fixing(self, columns: Flags | Ints, values: Floats | float) -> "Program":
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def with_integers(self, x: Floats) -> "Program":
        """The continuous program that is left once the integers are as in `x`."""
        return self.fixing(self.integer, x[self.integer].round())

    def with_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_columns(
        self, lower: Floats, upper: Floats, cost: Floats | float = 0, matrix: Matrix = None
    ) -> "Program":
        zero = np.zeros(len(lower))
        entries = sparse.csr_array((self.height, len(lower))) if matrix is None else matrix
        return replace(
            self,
            cost=np.concatenate([self.cost, zero + cost]),
            quadratic=np.concatenate([self.quadratic, zero]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, zero > 0]),
            matrix=sparse.hstack([self.matrix, entries], format="csr"),
        )

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and value of each coefficient."""
        rows = np.repeat(np.arange(self.height), np.diff(self.matrix.indptr))
        return rows, self.matrix.indices, self.matrix.data


@dataclass(frozen=True, eq=False)
class Solution:
    """A row's dual is the rise in the objective when its binding bound rises by one.

    With integers, the duals are those of the program with the integers fixed.
    """

    x: Floats
    duals: Floats
    status: Status = "optimal"
    gap: float | None = None
    notes: tuple[str, ...] = field(default=())


def total(index: Ints, values: Floats, size: int) -> Floats:
    """Sum `values` by `index`."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)
