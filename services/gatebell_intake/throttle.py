"""Limits each caller's rate of requests and count of waiting connections."""

import time
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from gatebell.market.errors import GatebellError

BURST_SECONDS = 2
MAX_CONNECTIONS = 1000
_MAX_CALLERS = 100_000


class Throttle:
    """Lets a caller run up to BURST_SECONDS ahead of its rate."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._paid_until: dict[Hashable, float] = {}
        self._connections: Counter[Hashable] = Counter()

    def count(self, caller: Hashable) -> None:
        now = time.monotonic()
        paid_until = max(self._paid_until.get(caller, now), now)
        if paid_until - now >= BURST_SECONDS:
            message = f"more than {self._per_second:g} requests a second; send orders in batches"
            raise GatebellError(message, "rate-limited")
        if len(self._paid_until) >= _MAX_CALLERS:
            self._paid_until.clear()
        self._paid_until[caller] = paid_until + 1 / self._per_second

    @contextmanager
    def connection(self, caller: Hashable) -> Iterator[None]:
        if self._connections[caller] >= MAX_CONNECTIONS:
            message = f"a caller may wait on {MAX_CONNECTIONS} connections at once"
            raise GatebellError(message, "too-many-connections")
        self._connections[caller] += 1
        try:
            yield
        finally:
            self._connections[caller] -= 1
            if not self._connections[caller]:
                del self._connections[caller]
