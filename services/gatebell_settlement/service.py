"""The settlement service: a Celery worker that posts sessions and their corrections."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import structlog
from kombu.exceptions import OperationalError
from prometheus_client import Histogram

from gatebell.bus import corrections, metrics, work
from gatebell.bus.connection import MAX_BLOCK_SECONDS, Bus, UnavailableError
from gatebell.bus.settings import Settings
from gatebell.bus.worker import Job, Worker
from gatebell.store.accounts import Accounts
from gatebell.store.database import Database
from gatebell_settlement import archive
from gatebell_settlement.bookkeeper import Bookkeeper

QUEUE = "settlement"
CORRECT = "gatebell.correct"
_RESEND_SECONDS = 2

SETTLE_SECONDS = Histogram("gatebell_settle_seconds", "Time to post a session.", ["kind"])

log = structlog.get_logger()


def serve(settings: Settings, on_ready: Callable[[], None]) -> None:
    _check_database(settings)
    Settlement(settings).run(on_ready)


class Settlement:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._worker = Worker(settings, QUEUE, "settle", self._settle)

        def correct() -> None:
            self._correct()

        self._worker.app.task(name=CORRECT)(correct)
        archive.register(self._worker, settings)

    def run(self, on_ready: Callable[[], None]) -> None:
        def ready() -> None:
            threading.Thread(
                target=self._queue_corrections, name="corrections", daemon=True
            ).start()
            on_ready()

        self._worker.run(ready)

    @cached_property
    def _bookkeeper(self) -> Bookkeeper:
        """Made in the child that uses it, since an SQL connection must not cross a fork."""
        market = self._worker.market
        database = Database(self._settings.require("database_url"), market.id)
        return Bookkeeper(Accounts(database, self._worker.bus, market.setup))

    def _settle(self, job: Job) -> None:
        with SETTLE_SECONDS.labels(job.session.kind).time():
            notices = self._bookkeeper.settle(job.session)
        if job.bus.do(work.finish(job.session.id, notices)):
            metrics.SESSIONS.labels(job.session.kind, "settled").inc()
            log.info("settled")

    def _correct(self) -> None:
        bus = self._worker.bus
        try:
            while due := bus.do(corrections.due()):
                session_id = due[0][1]
                self._correct_session(session_id)
                bus.do(corrections.finish(*(ticket for ticket, id_ in due if id_ == session_id)))
        except UnavailableError as error:
            log.warning("corrections put off", reason=str(error))

    def _correct_session(self, session_id: str) -> None:
        """A correction that can never be posted must not hold up those behind it."""
        try:
            if session := self._worker.market.setup.session(session_id):
                self._bookkeeper.correct(session)
        except UnavailableError:
            raise
        except Exception:
            log.exception("correction failed", session=session_id)

    def _queue_corrections(self) -> None:
        """Runs in the parent. Tickets stay until their work is done, so a lost task is harmless."""
        bus = Bus.of(self._settings)
        sent, sent_at = None, 0.0
        while True:
            with suppress(UnavailableError, OperationalError):
                due = bus.do(corrections.due(MAX_BLOCK_SECONDS))
                if due and (due[0] != sent or time.monotonic() - sent_at > _RESEND_SECONDS):
                    self._worker.app.send_task(CORRECT, queue=QUEUE)
                    sent, sent_at = due[0], time.monotonic()
            time.sleep(0.05)


def _check_database(settings: Settings) -> None:
    """A bad URL or a newer schema stops the service at once. An outage only delays its work."""
    database = Database(settings.require("database_url"))
    try:
        database.prepare()
    except UnavailableError as error:
        log.warning("the database is away", reason=str(error))
    finally:
        database.close()
