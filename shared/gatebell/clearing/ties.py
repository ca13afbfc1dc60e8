"""Where several volumes fit: serve price-takers, then trade the most, then share pro rata."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gatebell.clearing.model import Model
from gatebell.clearing.solvers.faces import pinned, primal_face
from gatebell.clearing.solvers.program import Program, total
from gatebell.clearing.solvers.quadratic import solve_continuous
from gatebell.clearing.solvers.restriction import tidy
from gatebell.market.book import Floats, Ints
from gatebell.market.errors import ClearingError


@dataclass(frozen=True, eq=False)
class Claims:
    """For each column: the MW-periods that one unit of it gives to price-takers, to energy
    orders and to any order, its full size, and whether it is a flow to keep small."""

    taken: Floats
    traded: Floats
    awarded: Floats
    size: Floats
    quiet: Floats

    @classmethod
    def of(cls, model: Model, program: Program) -> "Claims":
        pieces, steps = model.pieces, model.book.steps
        volume = pieces.scale * pieces.span
        energy = model.energy[steps.order[pieces.step]]
        taker = energy & np.isnan(steps.price[pieces.step])
        sums = (total(pieces.column, volume * w, program.width) for w in (taker, energy, 1))
        quiet = np.zeros(program.width)
        quiet[model.quiet] = 1
        taken, traded, awarded = sums
        return cls(taken, traded, awarded, np.where(program.upper > 0, program.upper, 1), quiet)

    def at(self, columns: Ints) -> "Claims":
        return Claims(*(values[columns] for values in vars(self).values()))

    def aims(self) -> Iterator[tuple[Floats, Floats]]:
        """Linear and quadratic costs, in the order in which they decide."""
        none = np.zeros(len(self.size))
        yield -self.taken, none
        yield none, self.taken / self.size  # equal ratios minimise the sum of x² / size
        yield -self.traded, none
        yield none, self.awarded / self.size
        yield none, self.quiet


def share_ties(face: Program, x: Floats, claims: Claims) -> Floats:
    """The point of a primal face that the tie rules pick. `x` is any of its points."""
    face, x, columns = pinned(face, x), x.copy(), np.arange(face.width)
    tidied = False
    for cost, quadratic in claims.aims():
        if not tidied:
            small = tidy(face)
            if not small.feasible:
                break
            x[columns] = small.expand(x[columns[small.columns]])
            face, columns, tidied = small.program, columns[small.columns], True
        if not (cost[columns].any() or quadratic[columns].any()):
            continue
        weight = quadratic[columns] / max(quadratic[columns].max(), 1e-300)
        aim = face.minimising(cost[columns], weight)
        try:
            best = solve_continuous(aim)
        except ClearingError:
            break  # Rounding emptied the face; `x` is still optimal.
        x[columns] = best.x
        face, tidied = primal_face(aim, best), False
    return x
