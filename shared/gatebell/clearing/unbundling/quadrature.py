"""Integrate along the path: find where limits start to bind, and use Gauss between those jumps."""

import heapq
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from gatebell.clearing.unbundling.path import Path, Point
from gatebell.market.book import Floats

_MAX_SOLVES = 1500
_TOLERANCE = 1e-6  # for each piece, as a share of the integrand's size
_NARROWEST = 1e-6
_GUESSES = 6  # tied offers mislead the guess at a jump; after so many, halve the piece
_GAUSS_NODES = 0.5 + np.array([-1, 0, 1]) * np.sqrt(0.15)
_GAUSS_WEIGHTS = np.array([5, 8, 5]) / 18


@dataclass(frozen=True, eq=False)
class Sample:
    """`misses` counts the guesses at one jump that it took to get here."""

    point: Point
    values: Floats
    misses: int = 0


class Quadrature:
    """`weights` turn each of the integrand's values into money, to judge errors by.

    The piece with the greatest possible error is always refined first, so stopping early at
    `deadline` or at the limit on solves still gives the best answer for the effort.
    """

    def __init__(
        self, path: Path, integrand: Callable[[Point], Floats], weights: Floats, deadline: float
    ) -> None:
        self._path, self._integrand, self._weights = path, integrand, weights
        self._open: list[tuple[float, int, Sample, Sample]] = []
        self._serial = count()
        self.solves = self.jumps = 0
        # The ends themselves are degenerate: at 0 every lower limit binds at once.
        last = self._sample(1 - _NARROWEST, None)
        self.first = self._sample(1e-3 if path.curved else _NARROWEST, None)
        self._size = float(np.abs(last.values) @ weights) + 1e-9
        self.total = self.first.values * self.first.point.t + last.values * _NARROWEST
        self._add(self.first, last)
        while self._open and self.solves < _MAX_SOLVES and time.monotonic() < deadline:
            self._refine(*heapq.heappop(self._open)[2:])
        self.finished = not self._open
        for _, _, left, right in self._open:
            self._close(left, right)

    def _sample(self, t: float, near: Sample | None) -> Sample:
        self.solves += 1
        point = self._path.solve(t, near.point if near else None)
        return Sample(point, self._integrand(point))

    def _between(self, left: Sample, right: Sample, places: Iterable[float]) -> list[Sample]:
        """Each is solved from the nearest that is known."""
        known = [left, right]
        for t in places:
            distances = [abs(sample.point.t - t) for sample in known]
            known.append(self._sample(t, known[distances.index(min(distances))]))
        return known[2:]

    def _add(self, *samples: Sample) -> None:
        for left, right in pairwise(samples):
            width = right.point.t - left.point.t
            error = width * self._jump(left, right)
            # Without power flows, the integrand is a straight line while the same limits bind.
            straight = not self._path.curved and _alike(left, right)
            if straight or error <= _TOLERANCE * self._size or width <= 3 * _NARROWEST:
                self._close(left, right)
            else:
                heapq.heappush(self._open, (-error, next(self._serial), left, right))

    def _jump(self, left: Sample, right: Sample) -> float:
        # Ends that look the same may still hide something between them.
        return max(float(np.abs(right.values - left.values) @ self._weights), self._size / 100)

    def _close(self, left: Sample, right: Sample) -> None:
        self.total += (right.point.t - left.point.t) * (left.values + right.values) / 2
        self.jumps += not _alike(left, right)

    def _refine(self, left: Sample, right: Sample) -> None:
        a, b = left.point.t, right.point.t
        if not _alike(left, right):
            half = max(_NARROWEST, _TOLERANCE * self._size / self._jump(left, right) / 3)
            misses = max(left.misses, right.misses)
            jump = _predicted_jump(left.point, right.point)
            sides = [t for t in (jump - half, jump + half) if a + half / 4 < t < b - half / 4]
            places = sides if sides and misses < _GUESSES else [(a + b) / 2]
            inner = self._between(left, right, places)
            if _alike(inner[0], inner[-1]) and any(_alike(inner[0], end) for end in (left, right)):
                inner = [replace(sample, misses=misses + 1) for sample in inner]
            self._add(left, *inner, right)
            return
        inner = self._between(left, right, a + (b - a) * _GAUSS_NODES)
        gauss = (b - a) * _GAUSS_WEIGHTS @ np.array([sample.values for sample in inner])
        simpson = (b - a) * (left.values + 4 * inner[1].values + right.values) / 6
        # Gauss is far better than Simpson, so their difference overstates its error.
        close = np.abs(gauss - simpson) @ self._weights <= 30 * _TOLERANCE * self._size
        if close and all(_alike(left, sample) for sample in inner):
            self.total += gauss
        else:
            self._add(left, *inner, right)


def _alike(one: Sample, other: Sample) -> bool:
    return np.array_equal(one.point.side, other.point.side)


def _predicted_jump(left: Point, right: Point) -> float:
    """Where a limit that is loose at one end, and binds at the other, runs out of room."""
    guesses = []
    for loose, bound in ((left, right), (right, left)):
        limits = np.flatnonzero((loose.side == 0) & (bound.side != 0))
        guesses += loose.reach[(bound.side[limits] + 1) // 2, limits].tolist()
    inside = sorted(t for t in guesses if left.t < t < right.t)
    return inside[len(inside) // 2] if inside else (left.t + right.t) / 2
