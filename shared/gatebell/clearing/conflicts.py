"""Why an auction has no result: the least that its limits would have to give."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from gatebell.clearing.model import Model
from gatebell.clearing.program import Program, Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.errors import ClearingError

_BALANCE_WEIGHT = 1000  # a limit is named before a load, if passing it is enough
_LISTED = 10
_NOTICEABLE = 1e-5


def elastic(model: Model, program: Program) -> tuple[Program, Ints]:
    """The program that minimises by how much the named rows are missed, and those rows.

    Its last columns are what each lacks, and then what each has too much.
    """
    named = np.array([row for row in range(program.height) if model.describe(row)], dtype=int)
    count = len(named)
    entries = np.repeat([1.0, -1.0], count), (np.tile(named, 2), np.arange(2 * count))
    slack = sparse.csr_array(entries, shape=(program.height, 2 * count))
    weight = np.where(program.row_lower[named] == program.row_upper[named], _BALANCE_WEIGHT, 1)
    free = program.minimising(np.zeros(program.width))
    # Crossed bounds are a conflict too: hold the lower one, and the slack shows the rest.
    free = replace(free, row_upper=np.maximum(free.row_lower, free.row_upper))
    return free.with_columns(
        np.zeros(2 * count), np.full(2 * count, np.inf), np.tile(weight, 2), slack
    ), named


def explain(model: Model, program: Program, solve: Callable[[Program], Solution]) -> str:
    """Lines that name what is missed and by how much, and what stands in its way."""
    stretched, named = elastic(model, program)
    try:
        return describe_misses(model, named, solve(stretched))
    except ClearingError:
        return ""


def misses(named: Ints, solution: Solution) -> Floats:
    """How far each named row is over its bound, or under it if negative."""
    lacking, surplus = solution.x[len(solution.x) - 2 * len(named) :].reshape(2, -1)
    over: Floats = surplus - lacking
    return np.where(np.abs(over) > _NOTICEABLE, over, 0)


def describe_misses(model: Model, named: Ints, solution: Solution) -> str:
    over = misses(named, solution)
    worst = [i for i in np.argsort(-np.abs(over), kind="stable") if over[i]]
    if not worst:
        return ""
    lines = [f"- {_miss(str(model.describe(named[i])), over[i])}" for i in worst[:_LISTED]]
    if len(worst) > _LISTED:
        lines.append(f"- and {len(worst) - _LISTED} more")
    pressure = np.where(over == 0, np.abs(solution.duals[named]), 0)
    binding = (i for i in np.argsort(-pressure, kind="stable") if pressure[i] > 1e-4)
    others = [name for i in binding if "balance" not in (name := str(model.describe(named[i])))]
    if others:
        lines.append("That conflicts with:")
        lines += [f"- {name}" for name in others[:_LISTED]]
    return "\n".join(["", "The least that would have to give:", *lines])


def _miss(name: str, over: float) -> str:
    amount = f"{abs(over):,.6g}"
    if "balance" in name:
        unit = "Mvar" if "Mvar" in name else "MW"
        return f"{name} has {amount} {unit} too {'much' if over > 0 else 'little'}"
    unit = next((unit for word, unit in _UNITS.items() if word in name), "")
    return f"{name} is {'passed' if 'limit' in name or over > 0 else 'missed'} by {amount}{unit}"


_UNITS = {
    "angle limit": " degrees",
    "MVA limit": " MVA",
    "Mvar limit": " Mvar",
    "limit of line": " MW",
    "margin ": " MW",
    " must ": " MW",
}
