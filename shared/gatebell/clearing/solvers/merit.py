"""Decide by merit order the steps that no solver needs to see."""

from dataclasses import dataclass

import numpy as np

from gatebell.clearing.solvers.program import TOLERANCE, Program, Solution
from gatebell.clearing.solvers.restriction import Restriction, activity, without
from gatebell.market.book import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Ladder:
    """The columns that appear in one balance and nowhere else, by row and then by price.

    A buy step counts as supply that is given by not buying. `give` is a column's value when
    it adds all its `mw` to the row, and `hold` its value when it adds none.
    """

    column: Ints
    row: Ints
    price: Floats
    mw: Floats
    hold: Floats
    give: Floats

    @classmethod
    def of(cls, program: Program, candidates: Flags) -> "Ladder":
        row, column, value = program.entries()
        plain = candidates & (np.bincount(column, minlength=program.width) == 1)
        plain &= ~program.integer & (program.quadratic == 0)
        plain &= np.isfinite(program.lower) & np.isfinite(program.upper)
        plain &= program.upper > program.lower
        rung = plain[column] & (program.row_lower == program.row_upper)[row]
        row, column, value = row[rung], column[rung], value[rung]
        price = program.cost[column] / value
        order = np.lexsort((price, row))
        row, column, value = row[order], column[order], value[order]
        lower, upper = program.lower[column], program.upper[column]
        hold, give = np.where(value > 0, lower, upper), np.where(value > 0, upper, lower)
        return cls(column, row, price[order], (give - hold) * value, hold, give)

    def before(self, amounts: Floats) -> Floats:
        """The sum of `amounts` over the cheaper rungs of the same row."""
        running = np.cumsum(amounts) - amounts
        return running - running[np.searchsorted(self.row, self.row)]

    def after(self, amounts: Floats) -> Floats:
        running = np.cumsum(amounts)
        return running[np.searchsorted(self.row, self.row, side="right") - 1] - running


def decide_steps(program: Program, candidates: Flags) -> Restriction:
    """Drop the steps that are in, or out, whatever the rest of their row does.

    The steps next to the undecided ones stay, because they bound the price.
    """
    ladder = Ladder.of(program, candidates)
    least, most = activity(program.fixing(ladder.column, ladder.hold))
    need = program.row_lower[ladder.row]
    margin = 1e3 * TOLERANCE + 1e-12 * ladder.mw.sum()
    start = ladder.before(ladder.mw)
    taken = start + ladder.mw < need - most[ladder.row] - margin
    spare = start > need - least[ladder.row] + margin
    dearest, cheapest = np.full(program.height, -np.inf), np.full(program.height, np.inf)
    np.maximum.at(dearest, ladder.row[taken], ladder.price[taken])
    np.minimum.at(cheapest, ladder.row[spare], ladder.price[spare])
    taken &= ladder.price < dearest[ladder.row] - TOLERANCE
    spare &= ladder.price > cheapest[ladder.row] + TOLERANCE
    decided, values = np.zeros(program.width, dtype=bool), np.zeros(program.width)
    decided[ladder.column] = taken | spare
    values[ladder.column] = np.where(taken, ladder.give, ladder.hold)
    return without(program, decided, values)


def within_reach(program: Program, relaxed: Solution, budget: float) -> Restriction:
    """Drop what cannot move from the relaxation without costing more than `budget`.

    Moving a column costs at least its reduced cost, and a step moves only after every step
    nearer the price has moved in full.
    """
    reduced = program.reduced_costs(relaxed)
    budget += 10 * TOLERANCE
    decided = program.integer & (np.abs(reduced) > budget)
    ladder = Ladder.of(program, np.ones(program.width, dtype=bool))
    distance = ladder.price - relaxed.duals[ladder.row]
    above, below = np.maximum(distance, 0), np.maximum(-distance, 0)
    nearer = np.where(distance > 0, ladder.before(above * ladder.mw), 0)
    nearer += np.where(distance < 0, ladder.after(below * ladder.mw), 0)
    decided[ladder.column] = nearer > budget + 1e-12 * np.abs(distance) @ ladder.mw
    return without(program, decided, np.where(reduced > 0, program.lower, program.upper))
