"""The capacity between zones, and what continuous trades have taken of it. Power is in watts."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

from gatebell.market.session import Session

# From, to and period.
Link = tuple[str, str, int]
Bounds = Mapping[Link, tuple[float, float]]
Moves = list[tuple[Link, int]]

# The zone that it leads to, its link, the sign of a flow that way, and the most that may flow.
_Arc = tuple[str, Link, int, int]


def watts(mw: float) -> int:
    return round(mw * 1e6)


class Links:
    """A link with no bounds is shut."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._bounds: dict[int, list[tuple[Link, int, int]]] = {}
        self._arcs: dict[int, dict[str, list[_Arc]]] = {}
        self._limits: dict[Link, tuple[int, int]] = {}
        # By period. They hold until a link fills, or ceases to be full.
        self._paths: dict[int, dict[tuple[str, str], list[_Arc]]] = defaultdict(dict)
        self._now = session.opens
        self.flows: dict[Link, int] = defaultdict(int)

    def set_bounds(self, bounds: Bounds) -> None:
        """The signed MW that auctions have left, before any continuous trade."""
        self._bounds = {}
        self._limits = {link: (watts(least), watts(most)) for link, (least, most) in bounds.items()}
        for link, limits in sorted(self._limits.items()):
            self._bounds.setdefault(link[2], []).append((link, *limits))
        self.set_time(self._now)

    def set_time(self, now: datetime) -> None:
        """To be called whenever a border's gate or the edge of a pause has passed."""
        self._now = now
        self._arcs.clear()
        self._paths.clear()

    def has_room(self, source: str, sink: str, periods: range) -> bool:
        return all(self._path(source, sink, period) for period in periods)

    def send(self, source: str, sink: str, periods: range, wanted: int, moves: Moves) -> int:
        """Books as much of `wanted` as fits in every period, and notes the flows in `moves`.

        If that is less than `wanted`, earlier periods may hold more: undo the moves.
        """
        for period in periods:
            left = wanted
            while left and (path := self._path(source, sink, period)):
                amount = left
                for _, link, sign, most in path:
                    amount = min(amount, most - sign * self.flows[link])
                for _, link, sign, _ in path:
                    self._move(link, sign * amount)
                    moves.append((link, sign * amount))
                left -= amount
            if left:
                return wanted - left
        return wanted

    def undo(self, moves: Moves) -> None:
        for link, amount in moves:
            self._move(link, -amount)

    def _move(self, link: Link, amount: int) -> None:
        (least, most), before = self._limits[link], self.flows[link]
        self.flows[link] = after = before + amount
        if not (least < before < most and least < after < most):
            self._paths[link[2]].clear()

    def _path(self, source: str, sink: str, period: int) -> list[_Arc]:
        """Empty if no route has room."""
        known = self._paths[period]
        if (path := known.get((source, sink))) is None:
            came_by, zone = self._search(source, sink, period), sink
            path = known[source, sink] = []
            while step := came_by.get(zone):
                zone, arc = step
                path.append(arc)
        return path

    def _search(self, source: str, sink: str, period: int) -> dict[str, tuple[str, _Arc] | None]:
        """How each zone is reached. Breadth first, so power crosses the fewest borders."""
        arcs, flows = self._arcs.get(period), self.flows
        if arcs is None:
            arcs = self._arcs[period] = self._open_arcs(period)
        came_by: dict[str, tuple[str, _Arc] | None] = {source: None}
        frontier = [source]
        for zone in frontier:
            for arc in arcs.get(zone, ()):
                to, link, sign, most = arc
                if to not in came_by and most > sign * flows[link]:
                    came_by[to] = zone, arc
                    if to == sink:
                        return came_by
                    frontier.append(to)
        return came_by

    def _open_arcs(self, period: int) -> dict[str, list[_Arc]]:
        arcs: dict[str, list[_Arc]] = {}
        for link, least, most in self._bounds.get(period, ()):
            source, to, _ = link
            if self._session.border_open(period, source, to, self._now):
                arcs.setdefault(source, []).append((to, link, 1, most))
                arcs.setdefault(to, []).append((source, link, -1, -least))
        return arcs
