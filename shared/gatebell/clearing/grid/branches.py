"""The AC power flow equations of a line, with their derivatives, for many lines at once."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from gatebell.clearing.solvers.program import Matrix
from gatebell.market.book import Floats

# What enters a line at each end: MW, Mvar, and MVA squared.
MW_FROM, MW_TO, MVAR_FROM, MVAR_TO, SQUARE_FROM, SQUARE_TO = range(6)
INPUTS, OUTPUTS = 3, 6


@cache
def equations() -> tuple[Any, Any, Any]:
    """A line's outputs, their Jacobian, and the Hessian of a weighted sum of them.

    S_from = V_from conj(Y_ff V_from + Y_ft V_to), and the same at the other end.
    """
    state, admittance = casadi.SX.sym("state", INPUTS), casadi.SX.sym("admittance", 8)
    weights = casadi.SX.sym("weights", OUTPUTS)
    angle, v_from, v_to = casadi.vertsplit(state)

    def entering(voltage: Any, across: Any, y: Any) -> tuple[Any, Any]:
        g_own, b_own, g, b = casadi.vertsplit(y)
        cos, sin = v_from * v_to * casadi.cos(across), v_from * v_to * casadi.sin(across)
        return g_own * voltage**2 + g * cos + b * sin, g * sin - b * cos - b_own * voltage**2

    p_from, q_from = entering(v_from, angle, admittance[:4])
    p_to, q_to = entering(v_to, -angle, admittance[4:])
    outputs = casadi.vertcat(p_from, p_to, q_from, q_to, p_from**2 + q_from**2, p_to**2 + q_to**2)
    jacobian = casadi.jacobian(outputs, state)
    hessian = casadi.hessian(casadi.dot(weights, outputs), state)[0]

    def function(name: str, value: Any, *more: Any) -> Any:
        dense = casadi.vec(casadi.densify(value))
        return casadi.Function(name, [state, admittance, *more], [dense], {"cse": True})

    return (
        function("flows", outputs),
        function("slopes", jacobian),
        function("bends", hessian, weights),
    )


@dataclass(frozen=True, eq=False)
class Branches:
    """The curved part of a program: its rows gain `outputs` times the lines' flows.

    `inputs` picks each line's angle and two voltages from the columns. `admittance` has a column
    per line: the real and imaginary parts of Y_ff, Y_ft, Y_tt and Y_tf, in MVA.
    """

    inputs: Matrix
    admittance: Floats
    outputs: Matrix

    @property
    def count(self) -> int:
        return int(self.admittance.shape[1])

    def resized(self, height: int, width: int) -> "Branches":
        """For a program that has gained rows or columns."""
        inputs, outputs = self.inputs.copy(), self.outputs.copy()
        inputs.resize((inputs.shape[0], width))
        outputs.resize((height, outputs.shape[1]))
        return replace(self, inputs=inputs, outputs=outputs)

    def expressions(self, x: Any, row_weights: Any) -> tuple[Any, Any, Any, Any]:
        """The lines' flows, the rows, their Jacobian, and the Hessian of their weighted sum.

        Putting them together from each line's own derivatives takes no time to set up.
        """
        inputs, outputs = constant(self.inputs), constant(self.outputs)
        state = casadi.reshape(inputs @ x, INPUTS, self.count), casadi.DM(self.admittance)
        weights = casadi.reshape(outputs.T @ row_weights, OUTPUTS, self.count)
        values, slopes, bends = (function.map(self.count) for function in equations())
        flows = casadi.vec(values(*state))
        return (
            flows,
            casadi.densify(outputs @ flows),
            outputs @ (_blocks(slopes(*state), OUTPUTS) @ inputs),
            inputs.T @ (_blocks(bends(*state, weights), INPUTS) @ inputs),
        )

    def flows(self, x: Floats) -> Floats:
        """A row of outputs for each line."""
        return self._numeric[0].values(x).reshape(self.count, OUTPUTS)

    def values(self, x: Floats) -> Floats:
        return self._numeric[1].values(x)

    def jacobian(self, x: Floats) -> Matrix:
        return self._numeric[2].matrix(x)

    def hessian(self, x: Floats, row_weights: Floats) -> Matrix:
        return self._numeric[3].matrix(x, row_weights)

    @cached_property
    def _numeric(self) -> list["_Numeric"]:
        x = casadi.MX.sym("x", self.inputs.shape[1])
        weights = casadi.MX.sym("weights", self.outputs.shape[0])
        *plain, hessian = self.expressions(x, weights)
        return [*(_Numeric(value, x) for value in plain), _Numeric(hessian, x, weights)]


class _Numeric:
    """An expression evaluated straight from and into NumPy's memory."""

    def __init__(self, expression: Any, *symbols: Any) -> None:
        self._function = casadi.Function("numeric", list(symbols), [expression])

    def values(self, *given: Floats) -> Floats:
        found, arguments = (
            np.zeros(self._function.nnz_out(0)),
            list(map(np.ascontiguousarray, given)),
        )
        buffer, run = self._function.buffer()
        for index, argument in enumerate(arguments):
            buffer.set_arg(index, argument.data)
        buffer.set_res(0, found.data)
        run()
        return found

    def matrix(self, *given: Floats) -> Matrix:
        return sparse.csc_array((self.values(*given), *self._pattern), self._function.size_out(0))

    @cached_property
    def _pattern(self) -> tuple[Any, Any]:
        pattern = self._function.sparsity_out(0)
        return np.array(pattern.row(), dtype=np.int32), np.array(pattern.colind(), dtype=np.int32)


def constant(matrix: Matrix) -> Any:
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return casadi.DM(pattern, matrix.data)


def _blocks(values: Any, height: int) -> Any:
    """A block for each line down the diagonal."""
    count = values.shape[1]
    pattern = casadi.kron(casadi.Sparsity.diag(count), casadi.Sparsity.dense(height, INPUTS))
    return casadi.MX(pattern, casadi.vec(values))
