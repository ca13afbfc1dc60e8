"""Keeps count of how often each promise was put to the test, and of each breach."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from gatebell_cli.loadtest.report import Check

# A promise, and what is counted in checking it.
Promise = tuple[str, str]

CLEARED = "every acknowledged order was cleared", "orders"
STORED = "every acknowledged order is in its book", "orders"
MATCHED = "every acknowledged order reached the matcher", "orders"
NONE_LATE = "no late order was taken", "late orders"
NONE_REFUSED = "no refused order was cleared", "refused orders"
SETTLED = "every session was settled", "sessions"
COUNTED = "metric counters equal the events", "counters"

_BREACHES_SHOWN = 3


class Checks:
    def __init__(self) -> None:
        self.notes: list[str] = []
        self._counts: Counter[Promise] = Counter()
        self._breaches: dict[Promise, list[str]] = defaultdict(list)

    def record(self, promise: Promise, count: int, breaches: Iterable[str]) -> None:
        self._counts[promise] += count
        self._breaches[promise] += breaches

    def listed(self) -> list[Check]:
        """A promise that nothing put to the test is left out, not called kept."""
        checks = []
        for (name, unit), count in self._counts.items():
            detail, breaches = f"{unit}: {count:,}", self._breaches[name, unit]
            if breaches:
                detail += f"; breaches: {len(breaches):,}: {'; '.join(breaches[:_BREACHES_SHOWN])}"
            if count or breaches:
                checks.append(Check(name=name, passed=not breaches, detail=detail))
        return checks
