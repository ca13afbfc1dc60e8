"""The day-ahead, intraday and reserve workers: the same code on three queues."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import fmean

import structlog
from celery import signals

from gatebell.auctioneer import decide
from gatebell.bus import clock, documents, metrics, work
from gatebell.bus.connection import Bus
from gatebell.bus.events import notice
from gatebell.bus.settings import Settings
from gatebell.bus.worker import Job, Worker
from gatebell.generator import generate_auction
from gatebell.market.errors import AuditError
from gatebell.market.events import result_events
from gatebell.market.results import Result
from gatebell.sequence.deciding import decide_session
from gatebell_clearing.gathering import Gatherer

# A metric for every bus of a large network would swamp Prometheus.
MAX_PRICED_NODES = 50

log = structlog.get_logger()


def serve(settings: Settings, on_ready: Callable[[], None], queue: str) -> None:
    """The parent never solves: a solver's threads would not survive the fork."""
    handle = partial(clear_session, Gatherer(Bus.of(settings)))
    signals.worker_process_init.connect(_rehearse, weak=False)
    Worker(settings, queue, "clear", handle).run(on_ready)


def _rehearse(**_: object) -> None:
    """A process's first auction builds its models' validators, which takes longer than a small
    one does to clear. No gate should wait for that."""
    auction = generate_auction(16, zones=2, periods=2)
    result = decide(auction)
    documents.dump(auction, result)
    result_events("", result)


def clear_session(gatherer: Gatherer, job: Job) -> None:
    began = time.monotonic()
    session, setup = job.session, job.market.setup
    try:
        decision = decide_session(setup, session, gatherer.inputs(setup, session))
    except AuditError:
        metrics.AUDIT_FAILURES.inc()
        raise
    result = decision.result
    notices = [
        notice(
            "notice", each.participant, session=session.id, order=each.order, message=each.message
        )
        for each in decision.notices
    ]
    announced = [*result_events(session.id, result), *notices]
    if job.bus.do(work.publish(session.id, documents.dump(decision.auction, result), announced)):
        _measure(job, result, job.claim.due_seconds + time.monotonic() - began)


def _measure(job: Job, result: Result, seconds: float) -> None:
    session = job.session
    metrics.SESSIONS.labels(session.kind, "cleared").inc()
    metrics.SOLVE_SECONDS.labels(session.kind).observe(result.seconds)
    metrics.GATE_TO_RESULT.labels(session.kind).observe(seconds)
    if session.results > session.clears and job.bus.do(clock.read()).now > session.results:
        metrics.MISSED_DEADLINES.labels(session.kind).inc()
    prices = defaultdict(list)
    for node, price in zip(*map(result.prices.column, ("node", "price")), strict=True):
        if price is not None:
            prices[node].append(price)
    for node in list(prices)[:MAX_PRICED_NODES]:
        metrics.PRICE.labels(session.kind, node).set(fmean(prices[node]))
    if prices:
        metrics.PRICE_SET.labels(session.kind).set_to_current_time()
    log.info(
        "cleared",
        status=result.status,
        orders=len(result.outcomes),
        attempt=job.claim.attempt,
        queue_seconds=job.claim.queued_seconds,
        solve_seconds=result.seconds,
        gate_to_result_seconds=seconds,
    )
