"""The scheduler service. Any number may run: one leads, and the rest stand by."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from uuid import uuid4

import structlog

from gatebell.bus.connection import Bus, RefusedError, UnavailableError
from gatebell.bus.market import read_market
from gatebell.bus.settings import Settings
from gatebell_scheduler.scheduler import Scheduler
from gatebell_scheduler.steps import STALE, Steps

STAND_BY_SECONDS = 0.2

log = structlog.get_logger()


def serve(settings: Settings, on_ready: Callable[[], None]) -> None:
    stopping = threading.Event()
    for signum in (signal.SIGTERM, signal.SIGINT):
        signal.signal(signum, lambda *_: stopping.set())
    schedule(settings, on_ready, stopping)


def schedule(settings: Settings, on_ready: Callable[[], None], stopping: threading.Event) -> None:
    """Schedules the market that Redis holds, until `stopping` is set."""
    bus, steps = Bus.of(settings), Steps(uuid4().hex)
    trouble = None
    while not stopping.is_set():
        try:
            if market := bus.do(read_market()):
                scheduler = Scheduler(settings, bus, steps, market)
                log.info("leading")
                trouble = None
                _lead(scheduler, on_ready, stopping)
        except (RefusedError, UnavailableError) as error:
            if isinstance(error, RefusedError):
                on_ready()
            if error.code != trouble:
                log.warning("standing by", reason=str(error))
            trouble = error.code
        stopping.wait(STAND_BY_SECONDS)
    with suppress(RefusedError, UnavailableError):
        bus.do(steps.resign())
    bus.close()


def _lead(scheduler: Scheduler, on_ready: Callable[[], None], stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            scheduler.step()
        except RefusedError as error:
            if error.code != STALE:
                raise
        if scheduler.planned:
            on_ready()
