"""No accepted order, together with its accepted descendants, makes a loss."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gatebell.clearing.model import Choice, Model
from gatebell.clearing.solvers.faces import primal_face
from gatebell.clearing.solvers.program import TOLERANCE, Matrix, Program, Solution, total
from gatebell.clearing.solvers.restriction import tidy
from gatebell.market.book import Flags, Floats, Ints

_ROUNDING = 1e-9  # per MWh


@dataclass(frozen=True, eq=False)
class Conditions:
    """For each column: its `owner` among the choices or -1, and the income that a unit of it
    must earn. That is its cost, except where `by_terms` a mic order's terms replace the cost."""

    choices: list[Choice]
    on: Ints
    owner: Ints
    need: Floats
    by_terms: Flags
    family: Matrix
    balances: int

    @classmethod
    def of(cls, model: Model, program: Program) -> "Conditions":
        book, choices, balances = model.book, model.choices, int(model.balance.max()) + 1
        owner, need = np.full(program.width, -1), program.cost.copy()
        by_terms = np.zeros(program.width, dtype=bool)
        if not choices:
            return cls([], owner[:0], owner, need, by_terms, None, balances)
        injected = program.matrix[:balances].sum(axis=0)
        ancestry = []
        for at, choice in enumerate(choices):
            owner[choice.columns] = at
            terms = book.terms[choice.order]
            if terms.kind == "mic":
                sign = 1 if book.sells[choice.order] else -1
                need[choice.columns] = terms.variable_cost * injected[choice.columns]
                need[choice.on] = sign * terms.fixed_cost / model.rules.hours
                by_terms[choice.columns] = True
            elder: int | None = at
            while elder is not None:
                ancestry.append((elder, at))
                elder = choices[elder].parent
        family = sparse.csr_array((np.ones(len(ancestry)), tuple(np.array(ancestry).T)))
        on = np.array([choice.on for choice in choices])
        return cls(choices, on, owner, need, by_terms, family, balances)

    def at(self, columns: Ints) -> "Conditions":
        """For a program that kept `columns`, which hold all that choices own."""
        return replace(
            self,
            on=np.searchsorted(columns, self.on),
            owner=self.owner[columns],
            need=self.need[columns],
            by_terms=self.by_terms[columns],
        )

    def selection(self, x: Floats) -> Flags:
        return x[self.on] > 0.5

    def trading(self, program: Program, x: Floats) -> Flags:
        """The selection without the choices that are on but trade nothing."""
        owned = self.owner >= 0
        mw = abs(program.matrix[: self.balances]).sum(axis=0) * x
        traded = total(self.owner[owned], mw[owned], len(self.on)) > TOLERANCE
        needed: Flags = self.family @ traded > 0
        for at, choice in reversed(list(enumerate(self.choices))):
            if choice.twin is not None:
                needed[choice.twin] |= needed[at]
        return self.selection(x) & needed

    def _sum(self, values: Floats, chosen: Flags) -> Matrix:
        """Each chosen family's row of `values`, by column."""
        owned = np.flatnonzero(self.owner >= 0)
        shape = len(self.on), len(self.owner)
        own = sparse.csr_array((values[owned], (self.owner[owned], owned)), shape=shape)
        return self.family[chosen] @ own

    def on_prices(self, program: Program, solution: Solution, prices: int) -> Program | None:
        """Rows in money per MWh, one for each accepted choice and then others.

        The first `prices` columns are the duals of the first rows. Any further columns shift
        tied volumes, which a mic order's condition can depend on.
        """
        x = solution.x
        chosen = self.selection(x)
        if not chosen.any():
            return None
        volumes = self._sum(x, chosen)
        income = volumes @ program.matrix[: self.balances].T
        scale = sparse.diags_array(1 / np.maximum(abs(income).sum(axis=1), 1))
        need = scale @ (volumes @ self._mean_need(program, x)) - _ROUNDING
        income.resize(income.shape[0], prices)
        free = np.full(prices, np.inf)
        rows = Program.region(-free, free, scale @ income, need, np.full(len(need), np.inf))
        margin = np.where(self.by_terms, program.cost - self.need, 0)
        if not (margin * (np.abs(program.reduced_costs(solution)) <= TOLERANCE)).any():
            return rows
        ties = tidy(primal_face(program, solution))
        gain = scale @ self._sum(margin, chosen)[:, ties.columns]
        gain.eliminate_zeros()
        if not gain.nnz:
            return rows
        face, start = ties.program, x[ties.columns]
        rows = rows.with_columns(face.lower - start, face.upper - start, matrix=gain)
        balance = sparse.hstack([sparse.csr_array((face.height, prices)), face.matrix])
        now = face.matrix @ start
        return rows.with_rows(balance, face.row_lower - now, face.row_upper - now)

    def _mean_need(self, program: Program, x: Floats) -> Floats:
        return self.need + np.where(self.by_terms, 0, program.quadratic * x / 2)

    def on_volumes(self, face: Program, program: Program, solution: Solution) -> Program:
        """Keep the conditions true at the chosen prices while ties are shared out."""
        chosen = self.selection(solution.x)
        if not chosen.any():
            return face
        earned = solution.duals[: self.balances] @ program.matrix[: self.balances]
        profit = earned - self._mean_need(program, solution.x)
        rows = self._sum(np.where(np.abs(profit) > TOLERANCE, profit, 0), chosen)
        rows.eliminate_zeros()
        room = np.minimum(0, rows @ solution.x)
        # A mic order may pass only with other tied volumes than the solver's.
        by_terms = self.by_terms[self.on[chosen]]
        mw = self._sum(abs(program.matrix[: self.balances]).sum(axis=0), chosen) @ solution.x
        room[by_terms] = np.maximum(room, -30 * _ROUNDING * (1 + mw))[by_terms]
        return face.with_rows(rows, room, np.full(len(room), np.inf))

    def favour_earlier(self, program: Program, x: Floats) -> Floats:
        """Identical blocks that share a volume fill up in the order in which they arrived."""
        twins, eldest = defaultdict[int, list[int]](list), dict[int, int]()
        for at, choice in enumerate(self.choices):
            eldest[at] = at if choice.twin is None else eldest[choice.twin]
            if len(choice.columns) == 2 and x[self.on[at]] > 0.5:
                twins[eldest[at]].append(at)
        shared = [group for group in twins.values() if len(group) > 1]
        if not shared:
            return x
        x, bounds = x.copy(), tidy(program)
        least = bounds.expand(bounds.program.lower)
        for group in shared:
            columns = np.setdiff1d(np.flatnonzero(np.isin(self.owner, group)), self.on)
            spare, room = (x - least)[columns].sum(), 1 - least[columns]
            x[columns] = least[columns] + np.clip(spare - (room.cumsum() - room), 0, room)
        return x

    def surplus(self, program: Program, solution: Solution) -> Floats:
        """The most that each choice could add to welfare at the solution's duals; negative
        if it is wholly out of the money."""
        earned = solution.duals[: self.balances] @ program.matrix[: self.balances] - program.cost
        gain = np.maximum(earned, 0) * program.upper.clip(max=1e9)
        gain[self.on] = earned[self.on]
        owned = self.owner >= 0
        steps = owned & (program.upper > 0) & ~program.integer
        best = np.where(np.isin(np.arange(len(self.on)), self.owner[steps]), -np.inf, 0)
        np.maximum.at(best, self.owner[steps], earned[steps])
        return total(self.owner[owned], gain[owned], len(self.on)) + np.minimum(best, 0)
