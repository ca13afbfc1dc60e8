"""Whole numbers that keep their sums, by the method of largest remainders."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatebell.market.book import Ints

# 64-bit integers, or Python's own where those could overflow.
Exact = NDArray[Any]


def group_starts(keys: Sequence[Ints]) -> Ints:
    """Where each run of equal keys begins, in rows sorted by those keys."""
    changes = np.zeros(len(keys[0]), dtype=bool)
    changes[:1] = True
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changes)


def round_nested(exact: Exact, unit: int, levels: Sequence[Ints]) -> Exact:
    """Round amounts that sum to zero to whole `unit`s that do too.

    `levels` has the starts of ever finer groups. Every row, and the sum of every group, ends
    less than one unit from its exact value.
    """
    parents = np.zeros(1, dtype=np.int64)
    totals: Exact = np.zeros(1, dtype=exact.dtype)
    for starts in (*levels, np.arange(len(exact))):
        sums = np.add.reduceat(exact, starts)
        floors, remainders = sums // unit, (sums % unit).astype(np.int64)
        first = np.searchsorted(starts, parents)
        parent = np.searchsorted(parents, starts, side="right") - 1
        spare = (totals - np.add.reduceat(floors, first)).astype(np.int64)
        rank = np.empty(len(starts), dtype=np.int64)
        rank[np.argsort(parent * unit - remainders, kind="stable")] = np.arange(len(starts))
        totals = floors + (rank - first[parent] < spare[parent]).astype(floors.dtype)
        parents = starts
    return totals


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Split `total` in proportion to `weights`. Among equal remainders the first gains."""
    whole = sum(weights)
    shares = [divmod(total * weight, whole) for weight in weights]
    parts = [floor for floor, _ in shares]
    for index in sorted(range(len(parts)), key=lambda i: -shares[i][1])[: total - sum(parts)]:
        parts[index] += 1
    return parts
