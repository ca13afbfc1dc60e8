"""The loads that close gates on whole books: each kind of worker, and gates in real time."""

import math
from random import Random
from typing import NamedTuple

from gatebell.market.api import SessionInfo, SessionTiming
from gatebell.market.errors import GatebellError
from gatebell_cli.loadtest.orders import book_for, usual_mix
from gatebell_cli.loadtest.plan import Run
from gatebell_cli.loadtest.report import Figures, Measured, latency_figures, percentile_ms
from gatebell_cli.loadtest.target import Target
from gatebell_cli.loadtest.timetable import Timetable

# The clock runs freely for this long before a gate: time for the scheduler to fall asleep.
RUN_UP_SECONDS = 0.15, 0.35


class _Spans(NamedTuple):
    """In seconds. The wait begins `start` after the gate was sealed."""

    gate: float
    start: float
    wait: float
    solve: float

    @property
    def latency(self) -> float:
        return self.gate + self.wait + self.solve


def deadline_seconds(run: Run, session: SessionInfo) -> float:
    """What a result may take: the user's figure, or what the design allows in real time."""
    allowed = (session.results - session.clears).total_seconds()
    return float(run.settings.get("deadline") or allowed or math.inf)


class WorkerLoad:
    """Times are the platform's own, so they hold no polling and no network."""

    def __init__(self, target: Target, timetable: Timetable, run: Run, seed: int) -> None:
        self._target, self._timetable, self._run, self._seed = target, timetable, run, seed
        self._settings = dict(run.settings)
        self._spans: list[_Spans] = []
        self._failures: list[str] = []
        self._seconds = 0.0
        self._orders = self._missed = 0

    def measure(self) -> Measured:
        for number in range(self._run["rounds"]):
            self._play(self._timetable.next_sessions(self._run), self._seed + number)
        if not self._spans:
            message = f"every session of {self._run.load} failed: {self._failures[0]}"
            raise GatebellError(message, "sessions-failed")
        figures: Figures = latency_figures([each.latency for each in self._spans])
        if self._run.load == "gates":
            figures["gate_p99_ms"] = percentile_ms([each.gate for each in self._spans], 99)
        else:
            figures["throughput"] = round(len(self._spans) / self._seconds, 3)
        for name in ("wait", "solve"):
            for percent in (50, 99):
                seconds = [getattr(each, name) for each in self._spans]
                figures[f"{name}_p{percent}_ms"] = percentile_ms(seconds, percent)
        missed = self._missed + len(self._failures)
        figures |= {
            "orders": self._orders,
            "errors": len(self._failures),
            "missed_deadlines": missed,
        }
        return Measured(
            load=self._run.load,
            settings={name: value for name, value in self._settings.items() if value is not None},
            unit="sessions",
            figures=figures,
            saturated=missed > 0,
        )

    def _play(self, sessions: list[SessionInfo], seed: int) -> None:
        """Sessions that close together get the same book, so that they are equal work."""
        target, first = self._target, sessions[0]
        mix = self._settings["mix"] = self._settings["mix"] or usual_mix(first)
        books, sent = dict[object, list[dict[str, object]]](), {}
        for session in sessions:
            shape = session.rules.model_dump_json(), session.periods, repr(session.products)
            if shape not in books:
                books[shape] = book_for(session, self._run["steps"], mix, target.prefix, seed)
            sent[session.id] = target.send_book(session, books[shape])
        after = target.operator.clock().last_event
        if self._run.load == "gates":
            target.approach(first, Random(seed).uniform(*RUN_UP_SECONDS))
            target.operator.resume()
            failures = target.await_end(sessions, after)
            target.operator.pause()
        else:
            target.advance(first.clears)
            failures = target.await_end(sessions, after)
        self._failures += failures.values()
        spans = []
        for session in sessions:
            target.check_cleared(session.id, sent[session.id], session.id in failures)
            self._orders += len(sent[session.id])
            if session.id not in failures:
                spans.append(self._spans_of(target.operator.timing(session.id)))
                self._missed += spans[-1].latency > deadline_seconds(self._run, session)
        if spans:
            ended = max(each.start + each.wait + each.solve for each in spans)
            self._seconds += ended - min(each.start for each in spans)
            self._spans += spans

    def _spans_of(self, timing: SessionTiming) -> _Spans:
        gate, wait, solve, settle_wait, settle = (
            seconds or 0.0
            for seconds in (
                timing.gate_late_seconds,
                timing.clear_wait_seconds,
                timing.clear_seconds,
                timing.settle_wait_seconds,
                timing.settle_seconds,
            )
        )
        if self._run.load == "settlement":
            return _Spans(0, wait + solve, settle_wait, settle)
        return _Spans(gate, 0, wait, solve)
