"""Counts a request's orders in the metrics, by what became of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gatebell.bus.metrics import ORDERS
from gatebell.market.errors import GatebellError
from gatebell_intake.problems import status_of

OUTCOMES = (
    *("accepted", "replaced", "cancelled", "repeated"),
    *("invalid", "late", "refused", "unavailable"),
)
# Every series exists from the start, so that a rate over it sees the first order.
_COUNTERS = {outcome: ORDERS.labels(outcome) for outcome in OUTCOMES}


@dataclass
class Tally:
    orders: int

    def count(self, outcome: str, changed: int) -> None:
        """Those that changed nothing were repeats."""
        if changed:
            _COUNTERS[outcome].inc(changed)
        if changed < self.orders:
            _COUNTERS["repeated"].inc(self.orders - changed)


@contextmanager
def counted(orders: int = 1) -> Iterator[Tally]:
    """Counts a refusal. A body that cannot be read counts as one order."""
    tally = Tally(orders)
    try:
        yield tally
    except GatebellError as error:
        outcome = {422: "invalid", 503: "unavailable"}.get(status_of(error), "refused")
        _COUNTERS["late" if error.code == "gate-closed" else outcome].inc(tally.orders)
        raise
