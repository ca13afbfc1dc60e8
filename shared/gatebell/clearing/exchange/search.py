"""The selection with the best welfare among those that some prices support."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gatebell.clearing.exchange.conditions import Conditions
from gatebell.clearing.exchange.judge import Judge, Trial
from gatebell.clearing.prices import Priced
from gatebell.clearing.solvers.integers import Limits, branch, is_exact, rated
from gatebell.clearing.solvers.merit import within_reach
from gatebell.clearing.solvers.program import Program, Solution
from gatebell.market.book import Floats
from gatebell.market.errors import InfeasibleError

_MASTER_SHARE = 0.85  # of the time left; the rest is for mending what it found
# A search has stalled when this much work closes less than 2% of its gap. Counting rounds and
# coefficients, not seconds, makes it stop at the same place on every machine.
_STALL_ROUNDS, _STALL_WORK, _STALL_SHARE = 8, 200_000, 0.02
# Mending finds good selections already, and HiGHS's own heuristics cost ten times its search.
_LEAN = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def search(
    program: Program, conditions: Conditions, priced: Priced, limits: Limits, exhaustive: bool
) -> Solution:
    """Maximise welfare without prices, cut off each selection that none support, and repeat.

    A valid selection is at hand from the start. The nearer it is to the relaxation, the fewer
    steps and choices the integer program needs.
    """
    state = _Search(Judge(program, conditions, priced, limits))
    gaps: list[float] = []
    patience = max(_STALL_ROUNDS, _STALL_WORK // max(program.matrix.nnz, 1))
    while not state.is_over() and state.advance():
        gaps.append(state.ceiling - state.bound)
        stalled = len(gaps) > patience and gaps[-1] > (1 - _STALL_SHARE) * gaps[-1 - patience]
        if stalled and not exhaustive:
            break
    assert state.best is not None
    best = state.judge.extend(state.best)
    return rated(replace(best.solution, status="optimal", gap=None), best.objective, state.bound)


class _Search:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.master = judge, judge.program
        self.relaxed = judge.relax()
        self.floor = self.bound = judge.program.objective(self.relaxed.x)
        self.best: Trial | None = None
        self._keep(judge.mend(self.relaxed.x[judge.conditions.on] > 1 - 1e-6))

    @property
    def ceiling(self) -> float:
        return self.best.objective if self.best else np.inf

    def is_over(self) -> bool:
        limits = self.judge.limits
        return bool(self.best) and (not limits.seconds or limits.reached(self.ceiling, self.bound))

    def _keep(self, trial: Trial | None) -> None:
        if trial and trial.objective < self.ceiling:
            self.best = trial if is_exact(trial.objective, self.bound) else self.judge.extend(trial)

    def advance(self) -> bool:
        """Try the best selection that is not cut off. False if there is no use going on."""
        judge, ceiling = self.judge, self.ceiling
        duals = np.pad(self.relaxed.duals, (0, self.master.height - judge.program.height))
        near = within_reach(self.master, replace(self.relaxed, duals=duals), ceiling - self.floor)
        seconds = judge.limits.seconds * _MASTER_SHARE if self.best else np.inf
        try:
            x, proved = branch(near.program, Limits.after(seconds), **_LEAN)
        except InfeasibleError:
            if self.best is None:
                raise InfeasibleError("no result keeps every accepted order from a loss") from None
            x, proved = None, ceiling
        self.bound = max(self.bound, min(proved, ceiling))
        if x is None or (self.best and is_exact(ceiling, near.program.objective(x))):
            return False
        trials = _trials(judge, near.expand(x))
        finished = is_exact(near.program.objective(x), proved)
        if finished:
            # The integer program's tolerances can flatter a selection; the trial's value is exact.
            self.bound = max(self.bound, min(trials[-1].objective, ceiling))
        self._keep(judge.mend(trials[-1].selection, trials[-1]))
        if not finished or trials[-1].valid:
            return False
        for trial in trials:
            self._cut(trial)
        return True

    def _cut(self, trial: Trial) -> None:
        """Turn off something that is on, or turn on something that could rescue the selection.

        The selection has the best welfare left, so prices that supported a larger one would
        support it too (Madani and Van Vyve, 2018). That fails where ratios are coupled, and where
        an order that adds no welfare could shift a mic order's tied volume.
        """
        judge, conditions = self.judge, self.judge.conditions
        rescuers = np.array([trial.selection[list(c.coupled)].any() for c in conditions.choices])
        rescuers |= not judge.alone
        if conditions.by_terms[conditions.on[trial.selection]].any():
            for at in judge.tempted(trial):
                larger = judge.volumes_with(trial, at)
                objective = judge.program.objective(larger.x) if larger else np.inf
                rescuers[at] |= is_exact(trial.objective, objective)
        row = np.zeros((1, self.master.width))
        row[0, conditions.on] = np.where(trial.selection, 1, -1.0 * rescuers)
        most = np.array([trial.selection.sum() - 1.0])
        self.master = self.master.with_rows(sparse.csr_array(row), np.array([-np.inf]), most)


def _trials(judge: Judge, x: Floats) -> list[Trial]:
    """The selection in `x` and, if it is not valid, the same without its idle orders."""
    trial = judge.judge(judge.conditions.selection(x))
    trading = judge.conditions.trading(judge.program, x)
    if trial.valid or (trading == trial.selection).all():
        return [trial]
    return [trial, judge.judge(trading)]
