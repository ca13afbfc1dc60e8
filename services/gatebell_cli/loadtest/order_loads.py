"""The loads that send orders at a fixed rate: single, batch, rush and matcher."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice

from gatebell.market.api import SessionInfo
from gatebell.market.errors import GatebellError
from gatebell_cli.loadtest.checks import MATCHED, NONE_LATE, NONE_REFUSED, STORED
from gatebell_cli.loadtest.orders import small_orders
from gatebell_cli.loadtest.plan import Run
from gatebell_cli.loadtest.report import Figures, Measured, latency_figures, percentile_ms
from gatebell_cli.loadtest.sender import UNANSWERED, Answer, order_request, send_at_rate
from gatebell_cli.loadtest.target import SENDERS, Target
from gatebell_cli.loadtest.timetable import Timetable, UnfitError
from gatebell_cli.loadtest.worker_loads import deadline_seconds

LATE = "gate-closed"
# A run that gets through less than this share of its rate is saturated.
KEEPING_UP = 0.95
# The gate falls when this share of a rush has been sent.
BEFORE_GATE = 0.8
RUSH_STEPS = 24
_TRADED_PERIODS = 4


@dataclass(frozen=True)
class _Request:
    """`orders` has the participant and id of each order in it."""

    orders: list[tuple[str, str]]
    answer: Answer


class OrderLoad:
    def __init__(self, target: Target, timetable: Timetable, run: Run, seed: int) -> None:
        self._target, self._timetable, self._run, self._seed = target, timetable, run, seed
        self._batch: int = run.settings.get("batch", 1)
        self._answers: list[Answer] = []
        self._seconds = 0.0
        self._own: Counter[str] = Counter()
        self._gates: list[float] = []

    def measure(self) -> Measured:
        play = {"rush": self._rush, "matcher": self._trade}.get(self._run.load, self._fill)
        for _ in range(self._run["rounds"]):
            play(self._timetable.next_sessions(self._run)[0])
        faults = Counter(answer.fault for answer in self._answers)
        taken = faults.pop("", 0) * self._batch
        late = faults.pop(LATE, 0) * self._batch if self._run.load == "rush" else 0
        if faults:
            listed = ", ".join(f"{fault} ({count:,})" for fault, count in faults.most_common())
            place = f"{self._run.load} at {self._run['rate']:,} orders/s"
            self._target.checks.notes.append(f"{place}: requests that failed: {listed}")
        figures: Figures = {
            "throughput": round((taken + late) / self._seconds, 1),
            **latency_figures([answer.ended - answer.due for answer in self._answers]),
            "orders": taken,
            "errors": faults.total(),
            **self._own,
        }
        if self._gates:
            figures["gate_p99_ms"] = percentile_ms(self._gates, 99)
        return Measured(
            load=self._run.load,
            settings=dict(self._run.settings),
            unit="orders",
            figures=figures,
            saturated=bool(faults) or figures["throughput"] < KEEPING_UP * self._run["rate"],
        )

    def _fill(self, session: SessionInfo) -> None:
        target, after = self._target, self._target.operator.clock().last_event
        requests = self._send(session, range(1, session.periods + 1), 1)
        if target.moves_clock:
            target.advance(session.clears)
            self._check_result(session, requests, after)
            return
        stored = target.get("sessions", session.id, "orders")["orders"]
        acknowledged = set(_orders(requests, ""))
        lost = acknowledged - {(order["participant"], order["id"]) for order in stored}
        target.checks.record(STORED, len(acknowledged), _named(lost))

    def _rush(self, session: SessionInfo) -> None:
        """The clock runs in real time, and orders keep coming after the gate."""
        target, operator = self._target, self._target.operator
        target.approach(session, BEFORE_GATE * self._run["seconds"])
        after, gate = operator.clock().last_event, list[float]()

        def start_clock() -> None:
            asked = time.perf_counter()
            left = (session.closes - operator.resume().now).total_seconds()
            # The clock was read between these two moments, so the gate falls between those.
            gate.extend((asked + left - 0.001, time.perf_counter() + left))

        requests = self._send(session, range(1, session.periods + 1), RUSH_STEPS, start_clock)
        self._check_result(session, requests, after)
        operator.pause()
        late = [request for request in requests if request.answer.sent > gate[1]]
        target.checks.record(NONE_LATE, len(late) * self._batch, _named(set(_orders(late, ""))))
        on_time = [request for request in requests if request.answer.due < gate[0]]
        self._own["missed_gate"] += sum(self._batch for each in on_time if each.answer.fault)
        timing = operator.timing(session.id)
        spans = timing.gate_late_seconds, timing.clear_wait_seconds, timing.clear_seconds
        self._gates.append(spans[0] or 0)
        allowed = deadline_seconds(self._run, session)
        self._own["missed_deadlines"] += sum(span or 0 for span in spans) > allowed

    def _trade(self, session: SessionInfo) -> None:
        """Intake answers once the matcher has, so a request's time includes the matching."""
        target = self._target
        soon = target.operator.clock().now + timedelta(seconds=self._run["seconds"])
        periods = [p for p in range(1, session.periods + 1) if session.gate(p) > soon]
        if not periods:
            raise UnfitError(f"{session.id} is about to close")
        requests = self._send(session, periods[-_TRADED_PERIODS:], 1)
        acknowledged = {order for _, order in _orders(requests, "")}
        states = {}

        def matched() -> bool:
            listed = target.get("sessions", session.id, "orders")["orders"]
            states.update({order["id"]: order for order in listed if order["id"] in acknowledged})
            return all(order["status"] != "queued" for order in states.values())

        target.wait_until(matched, "the matcher")
        target.checks.record(MATCHED, len(acknowledged), sorted(acknowledged - states.keys()))
        self._own["traded"] += sum(order["filled_mw"] > 0 for order in states.values())

    def _send(
        self,
        session: SessionInfo,
        periods: range | list[int],
        steps: int,
        on_start: Callable[[], None] | None = None,
    ) -> list[_Request]:
        target, run = self._target, self._run
        url, keys = target.operator.url, target.keys
        target.counts["rounds"] += 1
        prefix = f"{target.prefix}{target.counts['rounds']}-"
        orders = small_orders(session, periods, steps, prefix, (self._seed, len(self._answers)))
        names, texts = [], []
        for at in range(run.requests):
            batch, sender = list(islice(orders, self._batch)), at % SENDERS
            names.append([(f"{target.prefix}{sender + 1}", order["id"]) for order in batch])
            body = batch if self._batch > 1 else batch[0]
            texts.append(order_request(url, session.id, keys[sender], body))
        per_second = run["rate"] / self._batch
        answers = send_at_rate(url, texts, per_second, run["connections"], on_start)
        if all(answer.fault not in ("", LATE) for answer in answers):
            first = answers[0]
            message = f"{session.id} took none of the orders: {first.detail or first.fault}"
            raise GatebellError(message, "orders-refused")
        self._answers += answers
        ended = max(answer.ended for answer in answers)
        self._seconds += max(len(answers) / per_second, ended - answers[0].due)
        for fault, outcome in (("", "accepted"), (LATE, "late"), (UNANSWERED, "unanswered")):
            target.counts[outcome] += sum(self._batch for each in answers if each.fault == fault)
        return list(map(_Request, names, answers))

    def _check_result(self, session: SessionInfo, requests: list[_Request], after: int) -> None:
        target = self._target
        failed = bool(target.await_end([session], after))
        cleared = target.check_cleared(session.id, set(_orders(requests, "")), failed)
        refused = {*_orders(requests, LATE), *_orders(requests, "rate-limited")}
        target.checks.record(NONE_REFUSED, len(refused), _named(refused & cleared))


def _orders(requests: list[_Request], fault: str) -> Iterator[tuple[str, str]]:
    return (order for each in requests if each.answer.fault == fault for order in each.orders)


def _named(orders: set[tuple[str, str]]) -> list[str]:
    return sorted(f"{order} of {owner}" for owner, order in orders)
