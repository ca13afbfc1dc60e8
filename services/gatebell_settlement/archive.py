"""Moves a finished day from Redis to SQL. Cut short at any point, it can simply run again."""

from datetime import date

import orjson
import structlog

from gatebell.bus import (
    conditions,
    continuous,
    contracts,
    events,
    orders,
    request_logs,
    retention,
    sessions,
)
from gatebell.bus.connection import Bus
from gatebell.bus.market import Market
from gatebell.bus.ops import to_ms
from gatebell.bus.queues import ARCHIVE_TASK
from gatebell.bus.settings import Settings
from gatebell.bus.worker import Worker
from gatebell.market.errors import GatebellError
from gatebell.market.moments import on_the_clock
from gatebell.market.session import Session
from gatebell.store.archive import Archive, ArchivedSession
from gatebell.store.database import Database

_EVENTS_AT_ONCE = 5000

log = structlog.get_logger()


def register(worker: Worker, settings: Settings) -> None:
    """Lets the worker take the scheduler's requests to archive."""

    def perform(day: str) -> None:
        try:
            database = Database(settings.require("database_url"), worker.market.id)
            try:
                archive_day(worker.bus, Archive(database), worker.market, date.fromisoformat(day))
            finally:
                database.close()
        except GatebellError as error:
            log.warning("archiving put off", day=day, reason=str(error))

    worker.app.task(name=ARCHIVE_TASK)(perform)


def archive_day(bus: Bus, archive: Archive, market: Market, day: date) -> None:
    laid_out = {session.id: session for session in market.setup.sessions(day)}
    states = bus.do(sessions.states(laid_out))
    if not states or any(state.status not in sessions.FINISHED for state in states):
        return
    saved = [
        (
            ArchivedSession(s.id, day, s.status, laid_out[s.id].model_dump_json().encode()),
            _documents(bus, laid_out[s.id], s),
        )
        for s in states
    ]
    # Another worker may have archived the day meanwhile, leaving this one empty documents.
    if bus.do(sessions.states(laid_out)) != states:
        return
    archive.save_sessions(saved)
    end = on_the_clock(day, 24 * 60, market.setup.zone)
    _archive_events(bus, archive, to_ms(end))
    bus.do(conditions.forget_before(on_the_clock(day, 0, market.setup.zone)))
    if bus.do(retention.forget_day(day, states)):
        log.info("archived", day=str(day), sessions=len(states))


def _documents(bus: Bus, session: Session, state: sessions.SessionState) -> dict[str, bytes]:
    named = bus.do(sessions.documents(state.id))
    named[sessions.STATE] = orjson.dumps(state._asdict())
    if continuous.TRADES in named:
        named[request_logs.REQUESTS] = request_logs.record(bus, session)
    if book := bus.do(orders.read_book(state.id)):
        named["book"] = b"[" + b",".join(map(orders.document, book)) + b"]"
    if registered := bus.do(contracts.read_all(state.id)):
        named["contracts"] = orjson.dumps([each.model_dump(mode="json") for each in registered])
    return named


def _archive_events(bus: Bus, archive: Archive, before_ms: int) -> None:
    while old := [e for e in bus.do(events.read(0, _EVENTS_AT_ONCE)) if e.time_ms < before_ms]:
        archive.save_events(old)
        bus.do(events.forget_through(old[-1].id))
