"""Every Prometheus metric of the platform.

A service keeps its samples in files under PROMETHEUS_MULTIPROC_DIR, which must be set before
this module is imported. That is what makes the counts right across a worker's children.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram
from prometheus_client import generate_latest as _generate_latest
from prometheus_client.metrics_core import Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_SLOW = (*_QUICK, 30, 60, 120, 300, 600)

ORDERS = Counter("gatebell_orders", "Orders at intake, by outcome.", ["outcome"])
INTAKE_SECONDS = Histogram(
    "gatebell_intake_seconds", "Time to answer a request.", ["route"], buckets=_QUICK
)
GATES = Counter("gatebell_gates", "Gates sealed.", ["kind"])
GATE_LATENESS = Histogram(
    "gatebell_gate_lateness_seconds", "From a gate's time to its sealing.", buckets=_QUICK
)
QUEUE_DEPTH = Gauge(
    "gatebell_queue_depth", "Tasks waiting for a worker.", ["queue"], multiprocess_mode="mostrecent"
)
QUEUE_WAIT = Histogram(
    "gatebell_queue_wait_seconds", "From queueing to a worker's claim.", ["queue"], buckets=_SLOW
)
REQUEUED = Counter("gatebell_requeued", "Tasks queued again after a loss or fault.", ["queue"])
SOLVE_SECONDS = Histogram(
    "gatebell_solve_seconds", "Time to clear and audit an auction.", ["kind"], buckets=_SLOW
)
GATE_TO_RESULT = Histogram(
    "gatebell_gate_to_result_seconds", "From falling due to the result.", ["kind"], buckets=_SLOW
)
SESSIONS = Counter("gatebell_sessions", "Sessions cleared, settled or failed.", ["kind", "outcome"])
MISSED_DEADLINES = Counter(
    "gatebell_missed_deadlines", "Results published after their announced time.", ["kind"]
)
AUDIT_FAILURES = Counter("gatebell_audit_failures", "Results that the audit held back.")
BOT_TIMEOUTS = Counter("gatebell_bot_timeouts", "Bots dropped for not saying ready in time.")
PRICE = Gauge(
    "gatebell_price",
    "The mean energy price of the latest result, per MWh.",
    ["kind", "node"],
    multiprocess_mode="mostrecent",
)
PRICE_SET = Gauge(
    "gatebell_price_set_seconds",
    "When this worker last set its prices, as Unix time. It tells whose are the latest.",
    ["kind"],
    multiprocess_mode="mostrecent",
)
OLDEST_WORK = Gauge(
    "gatebell_oldest_work_seconds",
    "The longest that a session now due has been waiting to clear and settle.",
    multiprocess_mode="mostrecent",
)
REDIS_MEMORY = Gauge(
    "gatebell_redis_memory_ratio",
    "Redis's memory as a share of its limit, or of the machine's if it has none.",
    multiprocess_mode="mostrecent",
)
MARKET_TIME = Gauge(
    "gatebell_market_time_seconds",
    "The market clock, as Unix time.",
    multiprocess_mode="mostrecent",
)
SCHEDULER_SEEN = Gauge(
    "gatebell_scheduler_seen_seconds",
    "When the leading scheduler last looked at the market, as Unix time.",
    multiprocess_mode="mostrecent",
)


def start_at_zero(kinds: Iterable[str], queues: Iterable[str]) -> None:
    """Counters of trouble exist before there is any, so that no data never passes for none."""
    for kind in kinds:
        SESSIONS.labels(kind, "failed")
        MISSED_DEADLINES.labels(kind)
    for queue in queues:
        REQUEUED.labels(queue)


class _Folder(Collector):
    def collect(self) -> Iterable[Metric]:
        # A process that has only just made its file, or died doing so, leaves it empty.
        paths = Path(os.environ["PROMETHEUS_MULTIPROC_DIR"]).glob("*.db")
        files = [str(path) for path in paths if path.stat().st_size]
        return MultiProcessCollector.merge(files)  # type: ignore[no-untyped-call, no-any-return]


def exposition() -> bytes:
    """The body of `/metrics`: the samples of every process that shares the folder."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return _generate_latest(REGISTRY)
    registry = CollectorRegistry()
    registry.register(_Folder())
    return _generate_latest(registry)
