"""The peak resident memory of each service while a load runs."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psutil

from gatebell.market.errors import GatebellError
from gatebell_cli.launch.launcher import Platform
from gatebell_cli.loadtest.target import Target

_OWN_SECONDS, _NAMED_SECONDS = 0.05, 1


@dataclass
class Peaks:
    """`total_mb` is the most that all services held at one moment."""

    by_service: dict[str, float] = field(default_factory=dict)
    total_mb: float = 0

    def add(self, sample: Mapping[str, float]) -> None:
        self.total_mb = max(self.total_mb, round(sum(sample.values()), 1))
        for service, mb in sample.items():
            self.by_service[service] = max(self.by_service.get(service, 0), round(mb, 1))


@contextmanager
def watching_memory(target: Target) -> Iterator[Peaks]:
    """The test's own processes are looked at. A named platform's report with their heartbeat."""
    peaks, stop = Peaks(), threading.Event()
    sample = _sampler(target.platform) if target.platform else lambda: _reported(target)

    def watch() -> None:
        peaks.add(sample())
        while not stop.wait(_OWN_SECONDS if target.platform else _NAMED_SECONDS):
            peaks.add(sample())

    thread = threading.Thread(target=watch, name="memory", daemon=True)
    thread.start()
    try:
        yield peaks
    finally:
        stop.set()
    thread.join()


def _sampler(platform: Platform) -> Callable[[], Mapping[str, float]]:
    """Listing children reads every process of the machine, so it is done once."""
    processes = []
    for name in platform.names:
        with suppress(psutil.Error):
            if pid := platform.pid(name):
                parent, service = psutil.Process(pid), name.rstrip("-0123456789")
                processes += [(service, each) for each in (parent, *parent.children())]

    def sample() -> Mapping[str, float]:
        sizes: Counter[str] = Counter()
        for service, process in processes:
            with suppress(psutil.Error):
                sizes[service] += process.memory_info().rss
        return {service: size / 2**20 for service, size in sizes.items()}

    return sample


def _reported(target: Target) -> Mapping[str, float]:
    with suppress(GatebellError):
        return dict(target.get("queues")["memory_mb"])
    return {}
