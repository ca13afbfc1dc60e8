"""Collects Pyomo blocks and plain arrays into one program."""

from collections.abc import Callable
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import Block, ConcreteModel, Constraint
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from gatebell.clearing.solvers.program import Program, Solution, total
from gatebell.market.book import Floats, Ints

Expression = Any  # a number or a Pyomo expression; Pyomo publishes no types


class _Arrays:
    """Parallel arrays that grow by whole arrays or by single rows."""

    def __init__(self, width: int) -> None:
        self._chunks: list[list[Any]] = [[np.zeros(0)] * width]
        self._singles: list[tuple[float, ...]] = []
        self.size = 0

    def append(self, *values: float) -> int:
        self._singles.append(values)
        self.size += 1
        return self.size - 1

    def extend(self, *values: ArrayLike) -> Ints:
        self._flush()
        arrays = np.broadcast_arrays(*values)
        self._chunks.append([array.ravel() for array in arrays])
        self.size += arrays[0].size
        return np.arange(self.size - arrays[0].size, self.size).reshape(arrays[0].shape)

    def whole(self) -> list[Floats]:
        self._flush()
        return [np.concatenate(parts) for parts in zip(*self._chunks, strict=True)]

    def _flush(self) -> None:
        if self._singles:
            self._chunks.append(list(np.array(self._singles, dtype=float).T))
            self._singles = []


class Builder:
    """Write a concept in Pyomo where it should read like its equation, and in arrays where it
    has thousands of like parts. `column` and `row` join the two.

    Pyomo's solver interfaces are a hundred times slower than matrices, so they are not used.
    """

    def __init__(self) -> None:
        self._pyomo = ConcreteModel()
        self._columns, self._rows = _Arrays(3), _Arrays(2)
        self._entries, self._costs, self._constants = _Arrays(3), _Arrays(3), _Arrays(2)
        self._offset = 0.0
        self._variables: dict[int, tuple[Any, int]] = {}
        self._constraints: dict[int, int] = {}
        self._names: list[tuple[range, Callable[[int], str]]] = []
        self.bound_names: list[tuple[Ints, Callable[[int], str]]] = []

    def block(self, name: str) -> Any:
        """The Pyomo block of that name, made on first use."""
        if self._pyomo.component(name) is None:
            self._pyomo.add_component(name, Block(concrete=True))
        return self._pyomo.component(name)

    def columns(self, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike = False) -> Ints:
        """New columns, in the shape of their bounds."""
        return self._columns.extend(lower, upper, integer)

    def rows(
        self, lower: ArrayLike, upper: ArrayLike, name: Callable[[int], str] | None = None
    ) -> Ints:
        """New rows. `name` describes one of them, by its flat position, to a user."""
        first = self._rows.size
        rows = self._rows.extend(lower, upper)
        if name:
            self._names.append((range(first, self._rows.size), name))
        return rows

    def enter(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add coefficients; the arguments broadcast."""
        self._entries.extend(rows, columns, values)

    def shift(self, rows: ArrayLike, constants: ArrayLike) -> None:
        """Add constants to the left-hand side of rows."""
        self._constants.extend(rows, constants)

    def charge(self, columns: ArrayLike, cost: ArrayLike, quadratic: ArrayLike = 0) -> None:
        """Add cost x + quadratic x²/2 to the objective."""
        self._costs.extend(columns, cost, quadratic)

    def column(self, variable: Any) -> int:
        """The column of a Pyomo variable. Its bounds are read when the program is compiled."""
        if id(variable) not in self._variables:
            self._variables[id(variable)] = variable, self._columns.append(0, 0, 0)
        return self._variables[id(variable)][1]

    def row(self, constraint: Any) -> int:
        """The row of a Pyomo constraint."""
        if id(constraint) not in self._constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            row = self._rows.append(_or(lower, -np.inf), _or(upper, np.inf))
            self._constraints[id(constraint)] = row
            self._names.append((range(row, row + 1), lambda _: _in_words(constraint)))
            self.add_to_row(row, body)
        return self._constraints[id(constraint)]

    def add_to_row(self, row: int, expression: Expression) -> None:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise ValueError(f"a constraint is not linear: {expression}")
        for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            self._entries.append(row, self.column(variable), value)
        if terms.constant:
            self._constants.append(row, terms.constant)

    def minimise(self, expression: Expression) -> None:
        """Add linear terms and squares to the objective."""
        terms = generate_standard_repn(expression)
        if terms.nonlinear_vars or any(a is not b for a, b in terms.quadratic_vars):
            raise ValueError(f"a cost is not a sum of linear terms and squares: {expression}")
        for variable, value in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            self._costs.append(self.column(variable), value, 0)
        for (variable, _), value in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            self._costs.append(self.column(variable), 0, 2 * value)
        self._offset += terms.constant

    def name_bounds(self, columns: ArrayLike, name: Callable[[int], str]) -> None:
        """`name` describes the bounds of one of them, by its flat position, to a user."""
        self.bound_names.append((np.ravel(columns), name))

    def named_rows(self) -> Ints:
        return np.array([row for rows, _ in self._names for row in rows], dtype=int)

    def describe(self, row: int) -> str | None:
        return next((name(row - rows.start) for rows, name in self._names if row in rows), None)

    def compile(self) -> Program:
        for constraint in self._pyomo.component_data_objects(Constraint, active=True):
            self.row(constraint)
        lower, upper, integer = self._columns.whole()
        for variable, column in self._variables.values():
            least, most = (variable.value,) * 2 if variable.fixed else variable.bounds
            lower[column], upper[column] = _or(least, -np.inf), _or(most, np.inf)
            integer[column] = variable.is_integer() and least != most
        width, height = self._columns.size, self._rows.size
        rows, columns, values = self._entries.whole()
        matrix = sparse.csr_array(
            (values, (rows.astype(np.int32), columns.astype(np.int32))), shape=(height, width)
        )
        matrix.eliminate_zeros()
        charged, cost, quadratic = self._costs.whole()
        shifted, constants = self._constants.whole()
        shift = total(shifted.astype(int), constants, height)
        row_lower, row_upper = self._rows.whole()
        return Program(
            total(charged.astype(int), cost, width),
            total(charged.astype(int), quadratic, width),
            lower,
            upper,
            integer > 0,
            matrix,
            row_lower - shift,
            row_upper - shift,
            self._offset,
        )

    def adopt(self, solution: Solution) -> None:
        """Give the Pyomo variables their values."""
        for variable, column in self._variables.values():
            variable.set_value(float(solution.x[column]), skip_validation=True)


def _in_words(constraint: Any) -> str:
    """From a family named for its rule, whose key is names and then a period."""
    key, rule = constraint.index(), constraint.parent_component().getname(fully_qualified=False)
    parts = key if isinstance(key, tuple) else (key,)
    names = [repr(part) for part in takewhile(lambda part: isinstance(part, str), parts)]
    owner = f" of {' to '.join(names)}" if names else ""
    period = next((f" in period {part}" for part in parts if isinstance(part, int)), "")
    return f"the {rule}{owner}{period}"


def _or(bound: float | None, absent: float) -> float:
    return absent if bound is None else bound
