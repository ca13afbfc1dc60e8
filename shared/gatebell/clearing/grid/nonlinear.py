"""A program with power flows in its rows, on Ipopt."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from gatebell.clearing.grid.branches import INPUTS, OUTPUTS, Branches, constant
from gatebell.clearing.solvers.program import Matrix, Program, Solution
from gatebell.market.book import Flags, Floats
from gatebell.market.errors import ClearingError, InfeasibleError

_SKETCH_ITERATIONS, _SKETCH_MISS = 25, 1e-3
_SNAP = 1e-6
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 8,
    "bound_relax_factor": 1e-10,
    "max_iter": 400,
    "min_refinement_steps": 0,
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}

_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-8,
    "warm_start_slack_bound_push": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
    "mu_strategy": "monotone",
    "mu_init": 1e-9,
    "max_iter": 15,
}


class UnconvergedError(ClearingError):
    """`over` is how far each row was outside its bounds when the solver gave up."""

    code = "unconverged"

    def __init__(self, cause: str, over: Floats) -> None:
        super().__init__(f"the AC solver did not converge: {cause}")
        self.over = over


class Nonlinear:
    """Solves programs that differ from `program` in their bounds alone. Integers are relaxed."""

    def __init__(self, program: Program, branches: Branches | None) -> None:
        self._program = program
        self.branches = branches and branches.resized(program.height, program.width)
        self.pattern = abs(program.matrix)
        self.curved: Flags = np.zeros(program.height, dtype=bool)
        self.states: Flags = np.zeros(program.width, dtype=bool)
        if self.branches:
            inputs, outputs = abs(self.branches.inputs), abs(self.branches.outputs)
            self.states[inputs.indices] = True
            blocks = sparse.kron(sparse.eye_array(self.branches.count), np.ones((OUTPUTS, INPUTS)))
            self.pattern = self.pattern + outputs @ blocks @ inputs
            self.curved = np.diff(outputs.indptr) > 0
        self._powers = ~(program.integer | self.states)
        self._unit = _per_unit((program.upper - program.lower)[self._powers])
        self._scale = np.where(self._powers, self._unit, 1)

    def rows(self, x: Floats) -> Floats:
        rows: Floats = self._program.matrix @ x
        return rows + self.branches.values(x) if self.branches else rows

    def jacobian(self, x: Floats) -> Matrix:
        matrix = self._program.matrix
        return matrix + self.branches.jacobian(x) if self.branches else matrix

    def linearised(self, program: Program, x: Floats) -> Program:
        """The linear program that touches this one at `x`."""
        matrix = self.jacobian(x)
        shift = self.rows(x) - matrix @ x
        lower, upper = program.row_lower - shift, program.row_upper - shift
        return replace(program, matrix=matrix, row_lower=lower, row_upper=upper)

    def solve(self, program: Program, start: Floats | None = None) -> Solution:
        """A local optimum. Raises InfeasibleError if Ipopt finds no point that meets the rows."""
        return self._solve(self._ipopt, program, start)

    def follow(self, program: Program, start: Floats, multipliers: Floats) -> Solution:
        """Solve from close by. `multipliers` are those of the columns, then of the rows."""
        scaled = -multipliers * np.r_[self._scale, np.full(program.height, self._unit)]
        duals = {"lam_x0": scaled[: program.width], "lam_g0": scaled[program.width :]}
        try:
            return self._solve(self._warm, program, start, duals=duals)
        except ClearingError:
            return self.solve(program, start)

    def sketch(self, program: Program) -> Floats:
        """A point that fits the network and is near enough to an optimum to linearise at."""
        return self._solve(self._solver(max_iter=_SKETCH_ITERATIONS), program, rough=True).x

    def _solve(
        self,
        ipopt: Any,
        program: Program,
        start: Floats | None = None,
        rough: bool = False,
        duals: dict[str, Floats] | None = None,
    ) -> Solution:
        lower, upper = program.lower, program.upper
        x = np.clip(self.flat(program) if start is None else start, lower, upper)
        # A row that no column can change would leave Ipopt's equations singular.
        settled = self.pattern @ (lower < upper) == 0
        rows = self.rows(x)
        broken = np.maximum(program.row_lower - rows, rows - program.row_upper) > _SNAP
        if (broken & settled).any() or (program.row_lower > program.row_upper).any():
            raise InfeasibleError("fixed injections and limits conflict")
        if (lower == upper).all():
            return Solution(x, np.zeros(program.height), "local-optimum")
        found = ipopt(
            x0=x / self._scale,
            lbx=lower / self._scale,
            ubx=upper / self._scale,
            lbg=np.where(settled, -np.inf, program.row_lower / self._unit),
            ubg=np.where(settled, np.inf, program.row_upper / self._unit),
            **duals or {},
        )
        status = ipopt.stats()["return_status"]
        if status == "Infeasible_Problem_Detected":
            raise InfeasibleError("the AC solver found no point within the limits")
        near_enough = rough and self._miss(program, found["g"]) <= _SKETCH_MISS
        if not near_enough and status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            rows = found["g"].full().ravel() * self._unit
            over = rows - np.clip(rows, program.row_lower, program.row_upper)
            raise UnconvergedError(status.replace("_", " ").lower(), np.nan_to_num(over))
        x = np.clip(found["x"].full().ravel() * self._scale, lower, upper)
        near = _SNAP * self._powers
        x = np.where(x - lower <= near, lower, np.where(upper - x <= near, upper, x))
        return Solution(x, -found["lam_g"].full().ravel() / self._unit, "local-optimum")

    def _miss(self, program: Program, rows: Any) -> float:
        mw = rows.full().ravel() * self._unit
        return float(np.max([program.row_lower - mw, mw - program.row_upper]) / self._unit)

    @staticmethod
    def flat(program: Program) -> Floats:
        """The middle of every range."""
        bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
        return np.mean(np.where(bounded, [program.lower, program.upper], 0), axis=0)  # type: ignore[no-any-return]

    @cached_property
    def _ipopt(self) -> Any:
        return self._solver()

    @cached_property
    def _warm(self) -> Any:
        return self._solver(**_WARM)

    def _solver(self, **settings: object) -> Any:
        program, scale = self._program, sparse.diags_array(self._scale)
        x, none = casadi.MX.sym("x", program.width), casadi.MX.sym("p", 0)
        weight, duals = casadi.MX.sym("weight"), casadi.MX.sym("duals", program.height)
        square = program.quadratic * self._scale**2
        cost = casadi.dot(casadi.DM(program.cost * self._scale) + casadi.DM(square / 2) * x, x)
        jacobian = casadi.MX(constant(program.matrix @ scale / self._unit))
        rows, hessian = jacobian @ x, weight * constant(sparse.diags_array(square))
        if self.branches:
            _, flows, slopes, bends = self.branches.expressions(x, duals)
            rows, jacobian = rows + flows / self._unit, jacobian + slopes / self._unit
            hessian += bends / self._unit
        rows = casadi.densify(rows)
        options = {
            "jac_g": casadi.Function("jacobian", [x, none], [rows, jacobian]),
            "hess_lag": casadi.Function(
                "hessian", [x, none, weight, duals], [casadi.triu(hessian)]
            ),
            "ipopt": _OPTIONS | settings,
            "print_time": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "show_eval_warnings": False,
            "inputs_check": False,
        }
        return casadi.nlpsol("auction", "ipopt", {"x": x, "f": cost, "g": rows}, options)


def _per_unit(ranges: Floats) -> float:
    """Ipopt converges best where MW are about as large as angles and voltages."""
    sizes = ranges[np.isfinite(ranges) & (ranges > 0)]
    usual = np.quantile(sizes, 0.9) if len(sizes) else 100
    return float(np.clip(10 ** np.ceil(np.log10(usual)), 0.01, 100))
