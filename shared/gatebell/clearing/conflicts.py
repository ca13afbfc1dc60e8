"""Why an auction has no result: the least that its limits would have to give."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from scipy import sparse

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.program import Matrix, Program, Solution
from gatebell.market.book import Floats, Ints
from gatebell.market.errors import ClearingError

_BALANCE_WEIGHT = 1000  # a limit is named before a load, if passing it is enough
_LISTED = 10
_NOTICEABLE = 1e-5


def elastic(model: Model, program: Program) -> tuple[Program, Ints]:
    """The program that minimises by how much the named rows are missed, and those rows.

    Its last columns are what each lacks, and then what each has too much.
    """
    named = model.named_rows()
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
        return describe_misses(model, named, solve(stretched), stretched.matrix)
    except ClearingError:
        return ""


def misses(named: Ints, solution: Solution) -> Floats:
    """How far each named row is over its bound, or under it if negative."""
    lacking, surplus = solution.x[len(solution.x) - 2 * len(named) :].reshape(2, -1)
    over: Floats = surplus - lacking
    return np.where(np.abs(over) > _NOTICEABLE, over, 0)


def describe_misses(model: Model, named: Ints, solution: Solution, slopes: Matrix) -> str:
    """`slopes` is how the rows change with each column at the solution."""
    over = misses(named, solution)
    if not over.any():
        return ""
    lines = ["", "The least that would have to give:", *list_misses(model, named, over)]
    pressure = np.where(over == 0, np.abs(solution.duals[named]), 0)
    limits = (str(model.describe(named[at])) for at in _greatest(pressure))
    held = np.abs(solution.duals @ slopes)
    others = chain(
        (name for name in limits if not _is_balance(name)),
        (name(at) for columns, name in model.bound_names for at in _greatest(held[columns])),
    )
    if listed := [f"- {name}" for name in dict.fromkeys(islice(others, _LISTED))]:
        lines += ["That conflicts with:", *listed]
    return "\n".join(lines)


def list_misses(model: Model, named: Ints, over: Floats) -> list[str]:
    worst, lines = _greatest(np.abs(over)), dict[str, str]()
    for at in worst[:_LISTED]:
        name = str(model.describe(named[at]))  # both ends of a line have one name
        lines.setdefault(name, f"- {_miss(name, over[at])}")
    return [*lines.values()] + [f"- and {len(worst) - _LISTED} more"] * (len(worst) > _LISTED)


def _greatest(values: Floats) -> list[int]:
    ranked = np.argsort(-values, kind="stable")
    return [int(at) for at in ranked[values[ranked] > _NOTICEABLE]]


def _is_balance(name: str) -> bool:
    return name.startswith(("the balance", "the Mvar balance"))


def _miss(name: str, over: float) -> str:
    amount = f"{abs(over):,.6g}"
    if _is_balance(name):
        unit = "Mvar" if name.startswith("the Mvar") else "MW"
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
    " output ": " MW",
    " capacity ": " MW",
}
