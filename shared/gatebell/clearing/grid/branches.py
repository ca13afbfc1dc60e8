"""The AC power flow equations of a line, with their derivatives, for many lines at once."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from gatebell.clearing.program import Matrix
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

    @cached_property
    def mapped(self) -> list[Any]:
        return [function.map(self.count) for function in equations()]

    def resized(self, height: int, width: int) -> "Branches":
        """For a program that has gained rows or columns."""
        inputs, outputs = self.inputs.copy(), self.outputs.copy()
        inputs.resize((inputs.shape[0], width))
        outputs.resize((height, outputs.shape[1]))
        return replace(self, inputs=inputs, outputs=outputs)

    def flows(self, x: Floats) -> Floats:
        """A row of outputs for each line."""
        return self._evaluate(0, x).reshape(self.count, OUTPUTS)

    def values(self, x: Floats) -> Floats:
        values: Floats = self.outputs @ self.flows(x).ravel()
        return values

    def jacobian(self, x: Floats) -> Matrix:
        return self.outputs @ self._blocks(self._evaluate(1, x), OUTPUTS) @ self.inputs

    def hessian(self, x: Floats, row_weights: Floats) -> Matrix:
        bends = self._evaluate(2, x, row_weights @ self.outputs)
        return self.inputs.T @ self._blocks(bends, INPUTS) @ self.inputs

    def _evaluate(self, which: int, x: Floats, *more: Floats) -> Floats:
        function = self.mapped[which]
        given = (self.inputs @ x, self.admittance.ravel(order="F"), *more)
        found = np.zeros(function.nnz_out(0))
        buffer, run = function.buffer()
        for index, values in enumerate(given):
            buffer.set_arg(index, values.data)
        buffer.set_res(0, found.data)
        run()
        return found

    def _blocks(self, values: Floats, height: int) -> Matrix:
        """A block for each line down the diagonal, from its values column by column."""
        rows = np.arange(self.count * height).reshape(self.count, 1, height).repeat(INPUTS, axis=1)
        starts = np.arange(self.count * INPUTS + 1) * height
        shape = (self.count * height, self.count * INPUTS)
        return sparse.csc_array((values, rows.ravel(), starts), shape=shape)
