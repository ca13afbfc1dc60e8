"""Moves surpluses to shortages over links of limited width: a maximum flow."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Pair = tuple[str, str]
DUST_MW = 1e-6


@dataclass(frozen=True)
class Transport:
    """`left` is each node's surplus that stays; `cut_off` are the nodes that help a shortage.

    More supply at a node of `cut_off`, and at no other, could reach demand that is still unmet.
    """

    flows: dict[Pair, float]
    left: dict[str, float]
    cut_off: frozenset[str]

    @property
    def short_mw(self) -> float:
        return -sum(mw for mw in self.left.values() if mw < -DUST_MW)


def transport(
    surplus: Mapping[str, float], bounds: Mapping[Pair, tuple[float, float]]
) -> Transport:
    """Serve as much as possible, nearest first. Each link's bounds must allow a flow of zero."""
    left = dict(surplus)
    flows = dict.fromkeys(bounds, 0.0)
    inward: dict[str, list[tuple[str, Pair, int]]] = defaultdict(list)
    for link in sorted(bounds):
        inward[link[1]].append((link[0], link, 1))
        inward[link[0]].append((link[1], link, -1))

    def room(link: Pair, direction: int) -> float:
        return (bounds[link][direction > 0] - flows[link]) * direction

    while True:
        # Search backwards from every shortage until a surplus turns up.
        short = sorted(node for node, mw in left.items() if mw < -DUST_MW)
        onward: dict[str, tuple[str, Pair, int] | None] = dict.fromkeys(short)
        queue = deque(short)
        while queue and left.get(queue[0], 0.0) <= DUST_MW:
            node = queue.popleft()
            for neighbour, link, direction in inward[node]:
                if neighbour not in onward and room(link, direction) > DUST_MW:
                    onward[neighbour] = (node, link, direction)
                    queue.append(neighbour)
        if not queue:
            return Transport(flows, left, frozenset(onward))
        origin, path = queue[0], list(_path(onward, queue[0]))
        goal = path[-1][0]
        mw = min(left[origin], -left[goal], *(room(link, sign) for _, link, sign in path))
        left[origin] -= mw
        left[goal] += mw
        for _, link, direction in path:
            flows[link] += mw * direction


def _path(
    onward: Mapping[str, tuple[str, Pair, int] | None], node: str
) -> Iterable[tuple[str, Pair, int]]:
    while step := onward[node]:
        yield step
        node = step[0]
