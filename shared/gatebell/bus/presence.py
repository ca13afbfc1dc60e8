"""Which services are alive: each ready process says so in Redis every few seconds."""

import os
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import psutil
import structlog

from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.market import MARKET_LOST, market_mark
from gatebell.bus.ops import Key, Op, Script, command, nothing, pairs
from gatebell.bus.queues import QUEUES
from gatebell.bus.settings import Settings

BEAT_SECONDS = 2
_SILENCE_MS = 3 * BEAT_SECONDS * 1000

_BEAT = Script("""
for _, silent in ipairs(redis.call('ZRANGEBYSCORE', key('presence'), 0, wall() - ARGV[2])) do
  redis.call('ZREM', key('presence'), silent)
  redis.call('HDEL', key('resident'), silent)
end
redis.call('ZADD', key('presence'), wall(), ARGV[1])
redis.call('HSET', key('resident'), ARGV[1], ARGV[3])
""")
_ALIVE = Script("return redis.call('ZRANGEBYSCORE', key('presence'), wall() - ARGV[1], '+inf')")


class Instance(NamedTuple):
    service: str
    pid: int
    host: str


def alive() -> Op[list[Instance]]:
    return _ALIVE(_SILENCE_MS, parse=_instances)


def memory_mb() -> Op[dict[str, float]]:
    """What the processes of each service held at their last beat."""
    return command("HGETALL", Key("resident"), parse=_by_service)


class Heartbeat:
    """Beats from the first `start` until the process ends."""

    def __init__(self, service: str, settings: Settings) -> None:
        self._name = f"{service} {os.getpid()} {socket.gethostname()}"
        self._is_worker = service.replace("-", "_") in QUEUES
        self._bus = Bus.of(settings)
        self._heard = -float("inf")
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)

    @property
    def ready(self) -> bool:
        """Whether the service has started and Redis takes its writes."""
        return (time.monotonic() - self._heard) * 1000 < _SILENCE_MS

    def start(self) -> bool:
        """False if it beats already."""
        if first := self._thread.ident is None:
            self._thread.start()
        return first

    def _beat(self) -> None:
        served = b""
        while True:
            with suppress(UnavailableError):
                mark = self._bus.do(market_mark())
                if served and mark != served:
                    # What the service remembers, such as the ledger to post to, is now wrong.
                    exit_at_once(MARKET_LOST)
                served = mark
                resident = _resident_bytes(self._is_worker)
                self._bus.do(_BEAT(self._name, _SILENCE_MS, resident, parse=nothing))
                self._heard = time.monotonic()
            time.sleep(BEAT_SECONDS)


def exit_at_once(reason: str) -> NoReturn:
    """Ends a service that is of no more use, from any thread, so that it is started afresh."""
    structlog.get_logger().error("exiting", reason=reason)
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            child.kill()
    os._exit(1)


def _resident_bytes(with_children: bool) -> int:
    """Finding children reads every process of the machine, so only workers look for theirs."""
    own, total = psutil.Process(), 0
    with suppress(psutil.Error, OSError):
        for process in (own, *(own.children() if with_children else ())):
            total += process.memory_info().rss
    return total


def _by_service(reply: list[bytes]) -> dict[str, float]:
    sizes: Counter[str] = Counter()
    for name, size in pairs(reply).items():
        sizes[name.partition(" ")[0]] += int(size)
    return {service: round(size / 2**20, 1) for service, size in sorted(sizes.items())}


def _instances(reply: list[Any]) -> list[Instance]:
    names = (name.decode().split(" ", 2) for name in reply)
    return sorted(Instance(service, int(pid), host) for service, pid, host in names)
