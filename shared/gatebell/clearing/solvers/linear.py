"""Linear programs, on HiGHS."""

from typing import Any

import highspy
import numpy as np

from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.errors import ClearingError, InfeasibleError

STATUS = highspy.HighsModelStatus
NO_SOLUTION = "no result meets every hard constraint"


def load(program: Program, **options: object) -> Any:
    """A HiGHS instance that holds the linear part of `program`."""
    highs = highspy.Highs()
    # One thread keeps results reproducible, and forked workers alive.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    highs.passModel(
        program.width,
        program.height,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        program.integer.astype(np.int32),
    )
    return highs


def solve_empty(program: Program) -> Solution:
    """A program with no columns, which solvers refuse."""
    if program.violation(np.zeros(0)) > 10 * TOLERANCE:
        raise InfeasibleError(NO_SOLUTION)
    return Solution(np.zeros(0), np.zeros(program.height))


class Simplex:
    """A linear program that is solved again from its last basis after each change."""

    def __init__(self, program: Program) -> None:
        self._program = program
        # Presolve takes far longer than the solve on a long row of steps.
        wide = program.width > 5 * program.height or program.height < 200
        self._highs = load(program.relaxed(), presolve="off" if wide else "on")

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def minimise(self, cost: Floats) -> Solution:
        self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        return self.solve()

    def solve(self) -> Solution:
        highs = self._highs
        if not self._program.width:
            return solve_empty(self._program)
        highs.run()
        for method in ("simplex", "ipm"):
            if highs.getModelStatus() in (STATUS.kOptimal, STATUS.kInfeasible):
                break
            highs.clearSolver()
            highs.setOptionValue("solver", method)
            highs.run()
            highs.setOptionValue("solver", "choose")
        status = highs.getModelStatus()
        if status in (STATUS.kInfeasible, STATUS.kUnboundedOrInfeasible):
            raise InfeasibleError(NO_SOLUTION)
        if status != STATUS.kOptimal:
            raise ClearingError(f"the solver stopped: {highs.modelStatusToString(status)}")
        found = highs.getSolution()
        return Solution(np.array(found.col_value), np.array(found.row_dual))
