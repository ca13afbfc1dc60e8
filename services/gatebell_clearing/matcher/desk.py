"""Feeds one session's requests to its engine. Starting and recovering are the same thing."""

import orjson
from prometheus_client import Counter
from pydantic import TypeAdapter

from gatebell.bus import matcher
from gatebell.bus.connection import Bus
from gatebell.bus.matcher import Outcome, Request, Write
from gatebell.bus.ops import from_ms, to_ms
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.market.trading import ContinuousOrder
from gatebell.matching.engine import Engine
from gatebell.matching.links import Bounds
from gatebell_clearing.matcher.capacity import Capacity
from gatebell_clearing.matcher.report import Report

# Redis runs one script at a time, so a batch's writes must stay short.
BATCH_REQUESTS = 100
BATCH_BYTES = 100_000

TRADES = Counter("gatebell_trades", "Continuous trades.")
REQUESTS = Counter("gatebell_matcher_requests", "Requests that the matcher has worked through.")

_ORDERS = TypeAdapter(list[ContinuousOrder])


class StaleDeskError(Exception):
    """Redis has moved on without this desk, which must be built anew."""


class Desk:
    """Replays what is published already, in silence, and then goes on with what is new.

    The trades depend on the requests and on the link bounds. Those are stored with the request
    that first met them, so a replay sees what the first run saw.
    """

    def __init__(self, bus: Bus, setup: MarketSetup, session: Session) -> None:
        self._bus, self.session = bus, session
        self.engine = Engine(session)
        self._capacity = Capacity(bus, setup, session)
        self._published, self._bounds = bus.do(matcher.progress(session.id))
        self._through = 0

    def work(self) -> bool:
        """Takes one batch of requests. Says whether more may be waiting."""
        requests = self._bus.do(matcher.requests(self.session.id, self._through, BATCH_REQUESTS))
        if not requests:
            raise StaleDeskError
        writes: list[Write] = []
        size = 0
        for request in requests:
            if request.number <= self._published:
                self._apply(request, load_bounds(self._bounds.get(str(request.number))))
                self.engine.take_changes()
                continue
            bounds = self._capacity.news(from_ms(request.time_ms))
            if bounds is not None:
                writes.append(("HSET", "bounds", str(request.number), _dump_bounds(bounds)))
            self._apply(request, bounds)
            size += len(request.json)
            if size > BATCH_BYTES:
                self._publish(writes)
                writes, size = [], 0
        if self._through > self._published:
            self._publish(writes)
        return len(requests) == BATCH_REQUESTS

    def _apply(self, request: Request, bounds: Bounds | None) -> None:
        apply_request(self.engine, request, bounds)
        self._through = request.number

    def _publish(self, writes: list[Write]) -> None:
        changes, due = self.engine.take_changes(), self.engine.due
        report = Report(self.engine, changes)
        outcome = Outcome(
            since=self._published,
            through=self._through,
            due_ms=None if due is None else to_ms(due),
            writes=writes + report.writes,
            ended=report.ended,
            notices=report.notices,
        )
        if not self._bus.do(matcher.publish(self.session.id, outcome)):
            raise StaleDeskError
        TRADES.inc(len(changes.matches))
        REQUESTS.inc(self._through - self._published)
        self._published = self._through


def apply_request(engine: Engine, request: Request, bounds: Bounds | None) -> None:
    engine.advance(from_ms(request.time_ms), bounds)
    if request.action == "cancel":
        for order_id in orjson.loads(request.json):
            engine.cancel(request.participant, order_id)
    else:
        act = engine.replace if request.action == "replace" else engine.add
        for order in _ORDERS.validate_json(request.json):
            act(request.participant, order)


def _dump_bounds(bounds: Bounds) -> str:
    return orjson.dumps([(*link, *room) for link, room in bounds.items()]).decode()


def load_bounds(stored: bytes | None) -> Bounds | None:
    if stored is None:
        return None
    return {(a, b, period): (least, most) for a, b, period, least, most in orjson.loads(stored)}
