"""Columns for the steps of resources and reserve offers, and the constraints that join them."""

from collections import defaultdict
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Binary, Constraint, VarList, quicksum

from gatebell.clearing.model import Model, Pieces
from gatebell.clearing.solvers.builder import Expression
from gatebell.market.base import ENERGY
from gatebell.market.errors import InfeasibleError
from gatebell.market.holdings import resource_name

_OWN_KINDS = ("unit", "storage", "reduce", "cut")


class Volumes:
    """An order that a constraint may name gets Pyomo variables; a plain offer only columns."""

    def __init__(self, model: Model) -> None:
        self.model, self._block = model, model.block("resources")
        self._block.amount = VarList()
        self._sums: dict[tuple[int, int], list[Expression]] = defaultdict(list)
        self._steps: dict[int, Expression] = {}
        book = model.book
        own = model.in_order(
            i for i, t in book.terms.items() if t.product != ENERGY or t.kind in _OWN_KINDS
        )
        self._named = {
            i
            for i in own
            if resource_name(book, i) or book.terms[i].min_mw or book.terms[i].indivisible
        }
        plain = model.pieces_of(*model.add_steps(i for i in own if i not in self._named), 1.0)
        self.pieces = [plain, self._add_variables([i for i in own if i in self._named])]

    def _add_variables(self, orders: list[int]) -> Pieces:
        model, steps = self.model, self.model.book.steps
        step, hard = model.sorted_steps(orders), model.auction.hard_steps
        columns, scales = [], []
        rows = (a[step].tolist() for a in (steps.order, steps.period, steps.span, steps.mw, hard))
        for index, order, first, span, mw, forced in zip(step.tolist(), *rows, strict=True):
            terms = model.book.terms[order]
            whole = mw > 0 and (terms.indivisible or terms.kind == "cut")
            variable = self.switch() if whole else self.amount(mw, mw if forced else 0)
            columns.append(model.column(variable))
            scales.append(mw if whole else 1.0)
            self._steps[index] = mw * variable if whole else variable
            for period in range(first, first + span):
                self._sums[order, period].append(self._steps[index])
        pieces = model.pieces_of(step, np.array(columns, dtype=int), np.array(scales))
        model.trade(pieces)
        model.award(pieces)
        return pieces

    def amount(self, most: float | None = None, least: float | None = 0) -> Any:
        """A new continuous variable."""
        variable = self._block.amount.add()
        variable.bounds = least, most
        return variable

    def switch(self) -> Any:
        """A new variable that is 0 or 1."""
        variable = self._block.amount.add()
        variable.domain = Binary
        return variable

    def of(self, order: int, period: int) -> Expression:
        """An order's accepted MW."""
        if order not in self._named:
            return self.model.volume(order, period)
        parts = self._sums.get((order, period), ())
        return parts[0] if len(parts) == 1 else quicksum(parts)

    def of_step(self, step: int) -> Expression:
        return self._steps[step]

    def require(self, rule: str, key: tuple[Any, ...], relation: Any) -> None:
        """Add a constraint. Its rule and key name it to a user if the auction is infeasible."""
        if isinstance(relation, bool | np.bool_):
            if not relation:
                raise InfeasibleError(f"the {rule} of {key[0]!r} cannot be met")
            return
        family = self._block.component(rule)
        if family is None:
            self._block.add_component(rule, family := Constraint(AnyIndex))
        family[key] = relation
