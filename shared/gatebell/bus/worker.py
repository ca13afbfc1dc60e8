"""Runs a Celery worker whose tasks are stages of sessions, each held under a lease.

The child that does the work claims the lease. The parent renews it, so that a solver which
holds the interpreter for a minute is not taken for dead, while a killed one is at once.
"""

import threading
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import psutil
import structlog
from celery import signals
from celery.apps import worker as worker_program
from celery.concurrency.asynpool import AsynPool
from celery.concurrency.prefork import TaskPool
from celery.exceptions import CPendingDeprecationWarning
from celery.worker import state as worker_state
from celery.worker.request import Request

from gatebell.bus import metrics, work
from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.market import Market, read_market
from gatebell.bus.presence import exit_at_once
from gatebell.bus.queues import TASKS, celery_app, depths
from gatebell.bus.settings import Settings
from gatebell.market.errors import GatebellError
from gatebell.market.session import Session

OUTAGE_RETRY_SECONDS = 1
_WATCH_SECONDS = 0.25
# In leases: how long an idle worker may leave tasks in its queue before it takes itself for deaf.
_DEAF_LEASES = 10

log = structlog.get_logger()


@dataclass(frozen=True)
class Job:
    """One claimed stage. Its handler ends it with `work.publish` or `work.finish`.

    An outage of Redis or SQL is tried again without limit. Any other GatebellError would only come
    again, so it fails the session. Anything else costs one of the capped attempts.
    """

    bus: Bus
    market: Market
    session: Session
    claim: work.Claim


class _Children(AsynPool):  # type: ignore[misc]
    """Celery can hear of a child's death too soon to reap it, and then not look for 5 s."""

    @property
    def timers(self) -> dict[Callable[[], None], float]:
        return {self.maintain_pool: 2 * _WATCH_SECONDS}


class _Prefork(TaskPool):  # type: ignore[misc]
    Pool = _Children


class Worker:
    """Add further tasks to `app`, then call `run`."""

    def __init__(
        self, settings: Settings, queue: str, stage: work.Stage, handle: Callable[[Job], None]
    ) -> None:
        self._settings, self._queue, self._stage, self._handle = settings, queue, stage, handle
        # A connection pool notices a fork, and opens new connections in the child.
        self.bus = Bus.of(settings)
        self.app = celery_app(settings)
        self._overdue: set[str] = set()
        self._accepted: deque[Any] = deque()
        self._register()

    @cached_property
    def market(self) -> Market:
        if (market := self.bus.do(read_market())) is None:
            raise UnavailableError("the market is not open")
        return market

    def run(self, on_ready: Callable[[], None]) -> None:
        """Until SIGTERM, after which tasks in hand are finished."""
        signals.setup_logging.connect(lambda **_: None, weak=False)
        warnings.simplefilter("ignore", CPendingDeprecationWarning)
        # Celery would announce its shutdown in plain text on standard output.
        worker_program.safe_say = lambda *_: None

        def ready(**_: object) -> None:
            threading.Thread(target=self._end_if_deaf, name="hearing", daemon=True).start()
            on_ready()

        def open_metrics(**_: object) -> None:
            """A child's first metric of each type makes a file, which a full disk would refuse."""
            metrics.QUEUE_WAIT.labels(self._queue)
            metrics.REQUEUED.labels(self._queue)

        signals.worker_process_init.connect(open_metrics, weak=False)
        signals.worker_ready.connect(ready, weak=False)
        threading.Thread(target=self._keep_leases, name="leases", daemon=True).start()
        worker = self.app.Worker(
            queues=[self._queue],
            hostname=f"{self._queue}@%h",
            concurrency=self._settings.concurrency,
            pool_cls=_Prefork,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
        if worker.exitcode:
            raise GatebellError(f"the {self._queue} worker stopped; its log says why")

    def _register(self) -> None:
        overdue, accepted = self._overdue, self._accepted

        class TimedRequest(Request):  # type: ignore[misc]
            def on_accepted(self, pid: int, time_accepted: float) -> None:
                super().on_accepted(pid, time_accepted)
                accepted.append(self)

            def on_timeout(self, soft: bool, timeout: float) -> None:
                overdue.add(self.id)
                super().on_timeout(soft, timeout)

        def perform(task: Any, session_id: str) -> None:
            with structlog.contextvars.bound_contextvars(session=session_id):
                try:
                    self._perform(session_id, task.request.id)
                except UnavailableError as error:
                    log.warning("left for the scheduler to queue again", reason=str(error))

        self.app.task(name=TASKS[self._stage], bind=True, Request=TimedRequest)(perform)

    def _perform(self, session_id: str, holder: str) -> None:
        session = self.market.setup.session(session_id)
        lease = self._settings.lease_seconds
        claim = session and self.bus.do(work.claim(session_id, self._stage, holder, lease))
        if not session or not claim:
            log.info("nothing to do")
            return
        metrics.QUEUE_WAIT.labels(self._queue).observe(claim.queued_seconds)
        try:
            self._handle(Job(self.bus, self.market, session, claim))
        except GatebellError as error:
            self._after_refusal(session, holder, error)
        except Exception as error:
            log.exception("attempt failed", attempt=claim.attempt)
            reason = "out of memory" if isinstance(error, MemoryError) else repr(error)
            self.bus.do(work.release(session_id, holder, reason))

    def _after_refusal(self, session: Session, holder: str, error: GatebellError) -> None:
        if error.code == UnavailableError.code:
            log.warning("put off", reason=str(error))
            self._put_off(session, holder, str(error))
        elif self.bus.do(work.fail(session.id, self._stage, str(error), error.code)):
            log.error("failed", code=error.code, reason=str(error))
            metrics.SESSIONS.labels(session.kind, "failed").inc()

    def _put_off(self, session: Session, holder: str, reason: str) -> None:
        """Waits a while for Redis, since a lease that just lapses costs an attempt."""
        give_back = work.release(session.id, holder, reason, OUTAGE_RETRY_SECONDS, counts=False)
        deadline = time.monotonic() + self._settings.lease_seconds
        while time.monotonic() < deadline:
            with suppress(UnavailableError):
                return self.bus.do(give_back)
            time.sleep(_WATCH_SECONDS / 5)
        return self.bus.do(give_back)

    def _end_if_deaf(self) -> None:
        """A worker that has stopped consuming looks healthy. It exits, to be started again."""
        bus = Bus.of(self._settings)
        silent, taken = 0, 0
        while silent < _DEAF_LEASES:
            time.sleep(self._settings.lease_seconds)
            before, taken = taken, worker_state.all_total_count[0]
            idle = before == taken and not worker_state.active_requests
            try:
                silent = silent + 1 if idle and bus.do(depths())[self._queue] else 0
            except UnavailableError:
                silent = 0
        exit_at_once("tasks wait in the queue, and this worker receives none")

    def _keep_leases(self) -> None:
        """Runs in the parent, on a connection of its own."""
        bus = Bus.of(self._settings)
        known: dict[str, Any] = {}
        renewed: dict[str, float] = {}
        while True:
            time.sleep(_WATCH_SECONDS)
            # A child may take a task and die between two looks.
            while self._accepted:
                request = self._accepted.popleft()
                known[request.id] = request
            with suppress(UnavailableError, RuntimeError):  # the set may change under us
                active = {
                    request.id: request
                    for request in tuple(worker_state.active_requests)
                    if request.name == TASKS[self._stage]
                }
                for holder, request in (known | active).items():
                    if fault := self._fault(request):
                        bus.do(work.release(request.args[0], holder, fault))
                    elif holder in active and self._is_stale(renewed.setdefault(holder, 0)):
                        bus.do(work.renew(request.args[0], holder, self._settings.lease_seconds))
                        renewed[holder] = time.monotonic()
                known = active
                renewed = {holder: at for holder, at in renewed.items() if holder in active}

    def _is_stale(self, renewed: float) -> bool:
        return time.monotonic() - renewed > self._settings.lease_seconds / 4

    def _fault(self, request: Any) -> str | None:
        """Why the request's child is no longer working on it, if so."""
        if request.id in self._overdue:
            self._overdue.discard(request.id)
            return "the solver ran past its time limit and was stopped"
        limit_mb = self._settings.worker_memory_mb
        try:
            child = psutil.Process(request.worker_pid)
            if limit_mb and child.memory_info().rss > limit_mb * 2**20:
                child.kill()
                return f"the solver passed the memory limit of {limit_mb} MB and was stopped"
            if child.status() != psutil.STATUS_ZOMBIE:
                return None
        except psutil.NoSuchProcess:
            pass
        return "the worker's process died"
