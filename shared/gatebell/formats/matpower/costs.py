"""A MATPOWER cost function as the pieces of an offer."""

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

_PIECEWISE, _POLYNOMIAL = 1, 2
# Published points are rounded, which bends a straight cost line by a hair.
_BEND = 1e-3


class Piece(NamedTuple):
    mw: float
    price: float
    price_end: float


class Offer(NamedTuple):
    """`base_cost` is the cost per hour where the first piece starts."""

    base_cost: float
    pieces: list[Piece]


def offer_between(row: Sequence[float], low_mw: float, high_mw: float) -> Offer:
    """Read one row of mpc.gencost. Raises ValueError if it is no convex offer."""
    model, count = row[0], row[3]
    needed = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError(f"MODEL is {model:g}; it must be 1 (piecewise linear) or 2 (polynomial)")
    if not all(map(isfinite, row)):
        raise ValueError("a cost cannot be infinite")
    if count != int(count) or not 0 <= needed <= len(row) - 4:
        raise ValueError(f"NCOST is {count:g}, but {len(row) - 4} values follow it")
    terms = row[4 : 4 + int(needed)]
    return (_piecewise if model == _PIECEWISE else _polynomial)(terms, low_mw, high_mw)


def _polynomial(terms: Sequence[float], low: float, high: float) -> Offer:
    *higher, square, linear, constant = (0.0, 0.0, 0.0, *terms)
    if any(higher):
        raise ValueError("costs of a degree above 2 are not supported")
    if square < 0:
        raise ValueError(f"the quadratic term is {square:g}; the cost must be convex")
    piece = Piece(high - low, linear + 2 * square * low, linear + 2 * square * high)
    return Offer(constant + (linear + square * low) * low, [piece])


def _piecewise(terms: Sequence[float], low: float, high: float) -> Offer:
    """The first and last segments run on past their points, as in MATPOWER."""
    mws, costs = terms[::2], terms[1::2]
    if len(mws) < 2 or any(a >= b for a, b in pairwise(mws)):
        raise ValueError("a piecewise linear cost needs two or more points with rising MW")
    slopes = [(d - c) / (b - a) for (a, c), (b, d) in pairwise(zip(mws, costs, strict=True))]
    for before, after in pairwise(slopes):
        if after < before - _BEND * max(1, abs(before)):
            raise ValueError(f"the slope falls from {before:g} to {after:g}; it must be convex")
    edges = [low, *(min(max(mw, low), high) for mw in mws[1:-1]), high]
    pieces = [Piece(b - a, s, s) for (a, b), s in zip(pairwise(edges), slopes, strict=True)]
    first = sum(mw <= low for mw in mws[1:-1])
    base_cost = costs[first] + slopes[first] * (low - mws[first])
    return Offer(base_cost, [piece for piece in pieces if piece.mw > 0] or [pieces[first]])
