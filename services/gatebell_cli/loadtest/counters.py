"""Compares the Prometheus counters of the test's own platform with what happened on it."""

import time
from collections import Counter

import httpx
from prometheus_client.parser import text_string_to_metric_families

from gatebell_cli.loadtest.checks import COUNTED
from gatebell_cli.loadtest.target import Target

# A service counts just after it has done a thing, so a counter may lag for a moment.
_PATIENCE_SECONDS = 5
_COUNTER_OF_EVENT = {
    "gate-closed": "gates",
    "result": "sessions cleared",
    "session-settled": "sessions settled",
    "session-failed": "sessions failed",
}


def check_counters(target: Target) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        happened, counted = _happened(target), _counted(target)
        # An order whose answer never came may have been taken or not.
        doubt = {name: target.counts["unanswered"] for name in happened if "orders" in name}
        wrong = [
            f"{name}: counted {counted[name]:,}, happened {count:,}"
            for name, count in happened.items()
            if not count <= counted[name] <= count + doubt.get(name, 0)
        ]
        if not wrong or time.monotonic() > deadline:
            target.checks.record(COUNTED, len(happened), wrong)
            return
        time.sleep(0.2)


def _happened(target: Target) -> dict[str, int]:
    counts = dict.fromkeys((*_COUNTER_OF_EVENT.values(), "trades"), 0)
    after = 0
    while (page := target.operator.events(after, 0, (*_COUNTER_OF_EVENT, "trades"))).events:
        after = page.last
        for event in page.events:
            if event.type == "trades":
                counts["trades"] += len(event.trades)
            else:
                counts[_COUNTER_OF_EVENT[event.type]] += 1
    return counts | {f"orders {name}": target.counts[name] for name in ("accepted", "late")}


def _counted(target: Target) -> Counter[str]:
    text = httpx.get(f"{target.operator.url}/metrics", trust_env=False, timeout=30).text
    counts: Counter[str] = Counter()
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.type == "counter" else ():
            name = family.name.removeprefix("gatebell_")
            counts[f"{name} {sample.labels.get('outcome', '')}".strip()] += round(sample.value)
    return counts
