"""Whether any prices support a selection, and how to mend one that none do."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from gatebell.clearing.exchange.conditions import Conditions
from gatebell.clearing.prices import Fit, Priced
from gatebell.clearing.solvers.integers import Limits, branch, is_exact, solve_program
from gatebell.clearing.solvers.linear import Simplex
from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.clearing.solvers.restriction import tidy
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.errors import InfeasibleError

_LOSS = 1e-8  # per MWh
_EXTENSIONS = 100


@dataclass(frozen=True, eq=False)
class Trial:
    """A selection's best volumes, and each choice's loss per MWh at the kindest prices."""

    selection: Flags
    solution: Solution
    objective: float
    losses: Floats

    @property
    def valid(self) -> bool:
        return not (self.losses > _LOSS).any()


class Judge:
    def __init__(
        self, program: Program, conditions: Conditions, priced: Priced, limits: Limits
    ) -> None:
        self.program, self.conditions, self.priced = program, conditions, priced
        self.limits = limits
        self.alone = program.integer.sum() == len(conditions.on)
        self._simplex = Simplex(program) if self.alone and not program.quadratic.any() else None

    def relax(self) -> Solution:
        """Call this first: it leaves the simplex near every good selection."""
        return self._simplex.solve() if self._simplex else solve_continuous(self.program.relaxed())

    def volumes(self, selection: Flags) -> Solution:
        on = selection.astype(float)
        if self._simplex is None:
            return solve_program(self.program.fixing(self.conditions.on, on), self.limits)
        self._simplex.bound(self.conditions.on, on, on)
        return self._simplex.solve()

    def judge(self, selection: Flags, solution: Solution | None = None) -> Trial:
        solution = solution or self.volumes(selection)
        fixed = self.program.with_integers(solution.x)
        rows = self.conditions.on_prices(fixed, solution, len(self.priced.rows))
        losses = np.zeros(len(selection))
        if rows is not None:
            losses[selection] = self._losses(fixed, solution, rows, int(selection.sum()))
        return Trial(selection, solution, self.program.objective(solution.x), losses)

    def _losses(self, fixed: Program, solution: Solution, rows: Program, count: int) -> Floats:
        found = solution.duals[self.priced.rows]
        within = np.allclose(found, found.clip(self.priced.floor, self.priced.cap), 0, TOLERANCE)
        at_found = np.concatenate([found, np.zeros(rows.width - len(found))])
        losses: Floats = (rows.row_lower - rows.matrix @ at_found)[:count]
        if within and (losses <= _LOSS).all():
            return losses
        fit = Fit.of(fixed, solution, self.priced)
        if within and fit.unique and rows.width == len(found):
            return losses
        try:
            return _least_losses(fit, self.priced.limit(fit.face, fit.at), rows, count)
        except InfeasibleError:
            if self._limits_hold:
                return np.ones(count)
            return _least_losses(fit, fit.face, rows, count)

    @cached_property
    def _limits_hold(self) -> bool:
        """Price limits bind the search unless the plain orders alone already break them."""
        try:
            solution = self.volumes(np.zeros(len(self.conditions.on), dtype=bool))
        except InfeasibleError:
            return False
        fit = Fit.of(self.program.with_integers(solution.x), solution, self.priced)
        try:
            Simplex(self.priced.limit(fit.face, fit.at)).solve()
        except InfeasibleError:
            return False
        return True

    def mend(self, selection: Flags, trial: Trial | None = None) -> Trial | None:
        """Turn off the worst losers until what is left is valid."""
        while True:
            try:
                trial = trial or self._judge_within(selection)
            except InfeasibleError:
                return None
            if trial.valid:
                return trial
            losers = int((trial.losses > _LOSS).sum())
            share = 4 if self.limits.seconds else 1
            worst = np.argsort(-trial.losses, kind="stable")[: max(1, losers // share)]
            selection, trial = self._without(trial.selection, worst), None

    def extend(self, best: Trial) -> Trial:
        """Turn on what stays valid and leaves welfare no lower, which also trades the most."""
        for at in self.tempted(best)[:_EXTENSIONS]:
            larger = self.volumes_with(best, at) if self.limits.seconds else None
            if larger and is_exact(self.program.objective(larger.x), best.objective):
                trial = self.judge(self.conditions.selection(larger.x), larger)
                best = trial if trial.valid else best
        return best

    def tempted(self, trial: Trial) -> list[int]:
        """The rejected choices that are in or at the money, the most so first."""
        surplus = self.conditions.surplus(self.program, trial.solution)
        at = np.flatnonzero(~trial.selection & (surplus >= -1e-6))
        return list(at[np.argsort(-surplus[at], kind="stable")])

    def volumes_with(self, trial: Trial, choice: int) -> Solution | None:
        selection = trial.selection.copy()
        selection[choice] = True
        try:
            return self.volumes(selection)
        except InfeasibleError:
            return None

    def _judge_within(self, selection: Flags) -> Trial:
        """The selection or, if it cannot balance, the best part of it that can."""
        try:
            return self.judge(selection)
        except InfeasibleError:
            part = self.program.fixing(self.conditions.on[~selection], 0)
            x, _ = branch(part, replace(self.limits, gap=1e-4))
            return self.judge(selection & False if x is None else self.conditions.selection(x))

    def _without(self, selection: Flags, dropped: Ints) -> Flags:
        kept: Flags = selection & (self.conditions.family[dropped].sum(axis=0) == 0)
        for at, choice in enumerate(self.conditions.choices):
            if choice.twin is not None:
                kept[at] &= kept[choice.twin]
        return kept


def _least_losses(fit: Fit, face: Program, rows: Program, count: int) -> Floats:
    slack = sparse.eye_array(rows.height, count)
    joined = fit.subject_to(
        face, rows.with_columns(np.zeros(count), np.full(count, np.inf), 0, slack)
    )
    cost = np.zeros(joined.width)
    cost[-count:] = 1
    small = tidy(joined.minimising(cost))
    if not small.feasible:
        raise InfeasibleError("no prices fit")
    return small.expand(Simplex(small.program).solve().x)[-count:]
