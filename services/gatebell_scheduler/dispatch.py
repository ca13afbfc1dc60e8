"""Hands due stages to the workers, again if one is lost, and gives up after capped attempts."""

import time
from contextlib import suppress
from datetime import date, timedelta
from typing import Any
from uuid import uuid4

import structlog
from kombu.exceptions import OperationalError
from redis.exceptions import RedisError

from gatebell.bus import metrics, sessions, work
from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.queues import ARCHIVE_TASK, QUEUES, TASKS, celery_app
from gatebell.bus.settings import Settings
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.needs import needs
from gatebell_scheduler.steps import Steps, Task, View

# A session may be solved several times over: in passes, or again without a faulty order.
SOLVES_PER_SESSION = 4
MATCHER_PATIENCE_SECONDS = 2
ARCHIVE_RETRY_SECONDS = 20
_OUTAGES = OperationalError, RedisError, OSError

log = structlog.get_logger()


class Dispatcher:
    def __init__(self, settings: Settings, bus: Bus, steps: Steps, setup: MarketSetup) -> None:
        self._settings, self._bus, self._steps, self._setup = settings, bus, steps, setup
        self._app = celery_app(settings)
        # Connecting takes longer than a small auction, so it is not left to the first gate.
        with suppress(*_OUTAGES), self._app.producer_or_acquire() as producer:
            producer.connection.ensure_connection(max_retries=0)
        self._first_seen: dict[str, float] = {}
        self._needs: dict[str, tuple[set[str], set[str]]] = {}
        self._archiving: tuple[date, float] | None = None
        metrics.start_at_zero({s.kind for s in setup.sessions(setup.first_day)}, QUEUES)

    @property
    def longest_wait_seconds(self) -> float:
        now = time.monotonic()
        return now - min(self._first_seen.values(), default=now)

    def dispatch(self, view: View) -> None:
        pending = {task.session for task in view.tasks}
        self._first_seen = {id_: self._first_seen.get(id_, time.monotonic()) for id_ in pending}
        self._needs = {id_: known for id_, known in self._needs.items() if id_ in pending}
        for task in view.tasks:
            if session := self._setup.session(task.session):
                self._consider(task, session, view, pending)

    def archive(self, view: View) -> None:
        """Sends the oldest day to the archive once `keep_days` later days are finished too."""
        if view.first_live is None:
            return
        day = date.fromisoformat(view.first_live)
        if self._archiving and self._archiving[0] == day and time.monotonic() < self._archiving[1]:
            return
        last = self._setup.sessions(day + timedelta(days=self._settings.keep_days))
        if not last or last[-1].clears > view.clock.now:
            return
        states = self._bus.do(sessions.states())
        through = str(last[-1].day)
        if all(s.status in sessions.FINISHED for s in states if s.id[:10] <= through):
            self._send(ARCHIVE_TASK, view.first_live, "settlement")
            self._archiving = day, time.monotonic() + ARCHIVE_RETRY_SECONDS

    def _consider(self, task: Task, session: Session, view: View, pending: set[str]) -> None:
        queue = session.queue if task.stage == "clear" else "settlement"
        if not task.queued_ms:
            if not self._must_wait(task, session, view, pending):
                self._queue(task, session, queue)
        elif task.held and task.lease_ms <= view.wall_ms:
            if task.attempts >= self._settings.max_attempts:
                self._give_up(task, session)
            else:
                self._queue_again(task, session, queue)
        elif not task.held and self._is_lost(task, queue, view):
            self._queue_again(task, session, queue)

    def _must_wait(self, task: Task, session: Session, view: View, pending: set[str]) -> bool:
        if session.process == "continuous":
            return session.id in view.busy
        if session.process == "auction" and task.stage == "settle":
            return False
        if session.id not in self._needs:
            wanted = needs(self._setup, session)
            trading = (*wanted.trades, *wanted.flows)
            closed = (other for other in trading if other.clears <= session.clears)
            self._needs[session.id] = (
                {other.id for other in (*wanted.results, *closed)},
                {other.id for other in trading},
            )
        earlier, trading_ids = self._needs[session.id]
        # Under a steady stream of orders the matcher is never idle, so the wait for it ends.
        patient = time.monotonic() - self._first_seen[session.id] < MATCHER_PATIENCE_SECONDS
        return not earlier.isdisjoint(pending) or (
            patient and not view.busy.isdisjoint(trading_ids)
        )

    def _is_lost(self, task: Task, queue: str, view: View) -> bool:
        """It left the queue, which is first in, first out, but nobody claimed it."""
        overdue = view.wall_ms - task.queued_ms > self._settings.lease_seconds * 1000
        overtaken = view.taken_ms.get(queue, 0) > task.queued_ms
        return overdue and (overtaken or not view.depths[queue])

    def _queue(self, task: Task, session: Session, queue: str) -> bool:
        if not self._bus.do(self._steps.mark_queued(task, queue)):
            return False
        limit = None
        if task.stage == "clear":
            solving = SOLVES_PER_SESSION * session.rules.time_limit_seconds
            limit = solving + self._settings.solve_grace_seconds
        self._send(TASKS[task.stage], session.id, queue, limit)
        return True

    def _queue_again(self, task: Task, session: Session, queue: str) -> None:
        if self._queue(task, session, queue):
            metrics.REQUEUED.labels(queue).inc()
            reason = task.reason or "no worker holds it"
            log.warning("queued again", session=session.id, attempts=task.attempts, reason=reason)

    def _give_up(self, task: Task, session: Session) -> None:
        cause = task.reason or "its worker fell silent"
        reason = f"gave up after {task.attempts} attempts; the last time, {cause}"
        if self._bus.do(work.fail(session.id, task.stage, reason, "attempts-exhausted")):
            metrics.SESSIONS.labels(session.kind, "failed").inc()
            log.error("failed", session=session.id, reason=reason)

    def _send(self, name: str, argument: str, queue: str, time_limit: float | None = None) -> None:
        options: dict[str, Any] = {"queue": queue, "time_limit": time_limit, "ignore_result": True}
        try:
            self._app.send_task(name, (argument,), task_id=uuid4().hex, **options)
        except _OUTAGES as error:
            raise UnavailableError(f"Redis is not available: {error}") from error
