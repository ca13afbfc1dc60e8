"""What a session leaves in the ledger: money, and the energy and prices that later ones use."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gatebell.market.money import Entries
from gatebell.market.session import Session

Source = Literal["contracts", "auctions", "trades", "activations", "virtual"]
QuoteSource = Literal["reference", "balancing"]


class Schedule(NamedTuple):
    """Power sold, or bought if negative. `start` is in seconds since 1970."""

    participant: str
    node: str
    source: Source
    start: int
    minutes: int
    mw: float


class Quote(NamedTuple):
    """A price that settlement refers to. The system price has no node."""

    source: QuoteSource
    node: str
    start: int
    minutes: int
    price: float
    activated_mw: float = 0


@dataclass(frozen=True)
class Posting:
    entries: Entries
    schedules: Sequence[Schedule] = ()
    quotes: Sequence[Quote] = ()


class Periods:
    """A session's periods in seconds since 1970, to carry figures between period lengths."""

    def __init__(self, session: Session) -> None:
        self._edges = [int(edge.timestamp()) for edge in session.edges]

    def start(self, period: int) -> int:
        return self._edges[period - 1]

    def minutes(self, period: int) -> int:
        return (self._edges[period] - self._edges[period - 1]) // 60

    def over(self, start: int, minutes: float) -> list[tuple[int, float]]:
        """Each period that a stretch of time overlaps, with the hours that they share."""
        edges, end = self._edges, start + 60 * minutes
        first, last = (
            max(bisect_right(edges, start), 1),
            min(bisect_left(edges, end), len(edges) - 1),
        )
        return [
            (period, (min(end, edges[period]) - max(start, edges[period - 1])) / 3600)
            for period in range(first, last + 1)
        ]


def schedules(
    session: Session, sold: Iterable[tuple[str, str, Source, int, float]]
) -> list[Schedule]:
    """Net rows of participant, node, source, period and MW."""
    watts: dict[tuple[str, str, Source, int], int] = defaultdict(int)
    for participant, node, source, period, mw in sold:
        watts[participant, node, source, period] += round(mw * 1e6)
    periods = Periods(session)
    return [
        Schedule(participant, node, source, periods.start(period), periods.minutes(period), w / 1e6)
        for (participant, node, source, period), w in watts.items()
        if w
    ]
