"""The selection with the best welfare among those that some prices support."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from gatebell.clearing.exchange.conditions import Conditions
from gatebell.clearing.exchange.judge import Judge, Trial
from gatebell.clearing.integers import Limits, branch, is_exact, rated
from gatebell.clearing.merit import within_reach
from gatebell.clearing.prices import Priced
from gatebell.clearing.program import Program, Solution
from gatebell.market.errors import InfeasibleError

_MASTER_SHARE = 0.85  # of the time left; the rest is for mending what it found
_TIE_TRIALS = 30


def search(program: Program, conditions: Conditions, priced: Priced, limits: Limits) -> Solution:
    """Maximise welfare without prices, cut off each selection that none support, and repeat.

    A valid selection is at hand from the start. The nearer it is to the relaxation, the fewer
    steps and choices the integer program needs.
    """
    judge = Judge(program, conditions, priced, limits)
    relaxed = judge.relax()
    floor = bound = program.objective(relaxed.x)
    best = judge.mend(relaxed.x[conditions.on] > 1 - 1e-6)
    master = program
    while best is None or (limits.seconds and not limits.reached(best.objective, bound)):
        ceiling = best.objective if best else np.inf
        duals = np.pad(relaxed.duals, (0, master.height - program.height))
        near = within_reach(master, replace(relaxed, duals=duals), ceiling - floor)
        try:
            x, proved = branch(near.program, Limits.after(_seconds(limits, best)))
        except InfeasibleError:
            if best is None:
                raise InfeasibleError("no result keeps every accepted order from a loss") from None
            x, proved = None, ceiling
        bound = max(bound, min(proved, ceiling))
        if x is None or (best and is_exact(ceiling, near.program.objective(x))):
            break
        trial = judge.judge(conditions.selection(near.expand(x)))
        mended = judge.mend(trial.selection, trial)
        if mended and mended.objective < ceiling:
            best = mended
        if best and not is_exact(trial.objective, proved):
            break  # out of time
        master = _cut(master, judge, trial)
    assert best is not None
    best = _trade_more(judge, best)
    return rated(replace(best.solution, status="optimal", gap=None), best.objective, bound)


def _seconds(limits: Limits, best: Trial | None) -> float:
    return limits.seconds * _MASTER_SHARE if best else np.inf


def _cut(master: Program, judge: Judge, trial: Trial) -> Program:
    """Turn off something that is on, or turn on something that is not separable.

    If prices supported a larger selection, they would support this one too, because it has the
    best welfare left (Madani and Van Vyve, 2018). That fails only where volumes are coupled.
    """
    conditions = judge.conditions
    coupled = np.array([not choice.separable for choice in conditions.choices])
    coupled |= trial.has_ties or not judge.alone
    row = np.zeros((1, master.width))
    row[0, conditions.on] = np.where(trial.selection, 1, -1.0 * coupled)
    most = np.array([trial.selection.sum() - 1.0])
    return master.with_rows(sparse.csr_array(row), np.array([-np.inf]), most)


def _trade_more(judge: Judge, best: Trial) -> Trial:
    """Turn on what leaves welfare as it is."""
    surplus = judge.conditions.surplus(judge.program, best.solution)
    tempted = np.flatnonzero(~best.selection & (surplus >= -1e-6))
    for at in tempted[np.argsort(surplus[tempted], kind="stable")][:_TIE_TRIALS]:
        if not judge.limits.seconds:
            break
        selection = best.selection.copy()
        selection[at] = True
        with suppress(InfeasibleError):
            solution = judge.volumes(selection)
            if is_exact(judge.program.objective(solution.x), best.objective):
                trial = judge.judge(selection, solution)
                best = trial if trial.valid else best
    return best
