"""One time axis for sessions whose periods differ in length and in where they start."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Protocol, TypeVar

import numpy as np

from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.operations import Condition
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup


class Periodic(Protocol):
    @property
    def period(self) -> int | None: ...


Key = TypeVar("Key", bound=Hashable)
Row = TypeVar("Row", bound=Periodic)


class Slices:
    """A session's delivery, cut wherever any period or condition begins or ends.

    Everything is constant within a slice, so sums over slices are exact. `mean`, `least` and
    `most` then turn them into one figure for each of the session's own periods.
    """

    def __init__(
        self,
        setup: MarketSetup,
        session: Session,
        others: Iterable[Session] = (),
        conditions: Iterable[Condition] = (),
    ) -> None:
        start, end = session.delivery_start, session.delivery_end
        first_day, last_day = (at.astimezone(setup.zone).date() for at in (start, end))
        days = (first_day + timedelta(days=n) for n in range((last_day - first_day).days + 1))
        day_edges = [setup.day_edges(day) for day in days]
        cuts = {*session.edges, *(at for c in conditions for at in (c.start, c.end))}
        for edges in (*day_edges, *(other.edges for other in others)):
            cuts.update(edges[bisect_right(edges, start) : bisect_right(edges, end)])
        inside = sorted(at for at in cuts if start <= at <= end)
        self.session = session
        self.starts = inside[:-1]
        self.day_periods = [
            next(bisect_right(edges, at) for edges in day_edges if at < edges[-1])
            for at in self.starts
        ]
        self._usual_periods = 1440 // setup.design.period_minutes
        self._periods: dict[str, Ints] = {}
        self.firsts = np.searchsorted(self.periods_of(session), np.arange(1, session.periods + 1))
        self._seconds = np.diff([at.timestamp() for at in inside])

    def __len__(self) -> int:
        return len(self.starts)

    def periods_of(self, other: Session) -> Ints:
        """Each slice's period in another session; 0 where that delivers nothing."""
        if (known := self._periods.get(other.id)) is None:
            found = [bisect_right(other.edges, at) % len(other.edges) for at in self.starts]
            known = self._periods[other.id] = np.array(found)
        return known

    def spread(self, other: Session, values: Floats) -> Floats:
        periods = self.periods_of(other)
        return values[periods - 1] * (periods > 0)

    def total(self, parts: Iterable[tuple[Session, Mapping[Key, Floats]]]) -> dict[Key, Floats]:
        """Add up other sessions' figures, key by key. A missing key reads as zeros."""
        sums: dict[Key, Floats] = defaultdict(lambda: np.zeros(len(self)))
        for other, figures in parts:
            for key, values in figures.items():
                sums[key] += self.spread(other, values)
        return sums

    def during(self, start: datetime, end: datetime) -> Flags:
        return np.array([start <= at < end for at in self.starts])

    def reported(self, conditions: Iterable[Condition], kind: str) -> dict[str, Floats]:
        """The operator's latest figure for each name; NaN where there is none."""
        figures: dict[str, Floats] = defaultdict(lambda: np.full(len(self), np.nan))
        for condition in conditions:
            if (
                condition.kind == kind
                and (when := self.during(condition.start, condition.end)).any()
            ):
                figures[condition.name][when] = condition.mw
        return dict(figures)

    def daily(
        self, rows: Iterable[Row], identity: Callable[[Row], Key]
    ) -> dict[Key, Sequence[Row | None]]:
        """The row that holds in each slice, from rows for every day's periods.

        A 25-hour day repeats the last row if it has none of its own.
        """
        groups: dict[Key, dict[int | None, Row]] = defaultdict(dict)
        for row in rows:
            groups[identity(row)][row.period] = row
        return {
            key: [
                group.get(period) or group.get(min(period, self._usual_periods)) or group.get(None)
                for period in self.day_periods
            ]
            for key, group in groups.items()
        }

    def mean(self, values: Floats) -> Floats:
        weighted = np.add.reduceat(values * self._seconds, self.firsts)
        return weighted / np.add.reduceat(self._seconds, self.firsts)

    def least(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values, self.firsts)

    def most(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.firsts)
