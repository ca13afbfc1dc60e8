"""Which services are alive: each ready process says so in Redis every few seconds."""

import os
import socket
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.ops import Op, Script, nothing
from gatebell.bus.settings import Settings

BEAT_SECONDS = 2
_SILENCE_MS = 3 * BEAT_SECONDS * 1000

_BEAT = Script("""
redis.call('ZREMRANGEBYSCORE', key('presence'), 0, wall() - ARGV[2])
redis.call('ZADD', key('presence'), wall(), ARGV[1])
""")
_ALIVE = Script("return redis.call('ZRANGEBYSCORE', key('presence'), wall() - ARGV[1], '+inf')")


class Instance(NamedTuple):
    service: str
    pid: int
    host: str


def alive() -> Op[list[Instance]]:
    return _ALIVE(_SILENCE_MS, parse=_instances)


class Heartbeat:
    """Beats from the first `start` until the process ends."""

    def __init__(self, service: str, settings: Settings) -> None:
        self._name = f"{service} {os.getpid()} {socket.gethostname()}"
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
        while True:
            with suppress(UnavailableError):
                self._bus.do(_BEAT(self._name, _SILENCE_MS, parse=nothing))
                self._heard = time.monotonic()
            time.sleep(BEAT_SECONDS)


def _instances(reply: list[Any]) -> list[Instance]:
    names = (name.decode().split(" ", 2) for name in reply)
    return sorted(Instance(service, int(pid), host) for service, pid, host in names)
