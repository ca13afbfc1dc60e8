"""Starts a whole platform on this machine: the servers, every service and a scenario's bots."""

import os
import secrets
import socket
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import SecretStr

from gatebell.bus import clock, presence, retention
from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.embedded import configure_server, free_port
from gatebell.bus.health import durability_warnings
from gatebell.bus.market import Market
from gatebell.bus.settings import PREFIX, misspelt, read_settings
from gatebell.market.api import Speed
from gatebell.market.auction import Auction
from gatebell.market.errors import GatebellError
from gatebell.market.scenario import Scenario
from gatebell_cli.console import note
from gatebell_cli.launch.data_folder import DataFolder, ledger_url
from gatebell_cli.launch.opening import check_database, open_or_resume
from gatebell_cli.launch.processes import Child, Supervisor
from gatebell_cli.serve import SERVICES

T = TypeVar("T")

REDIS, PLAYER = "redis", "player"
START_SECONDS = 120
STOP_SECONDS = 5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Launch:
    """What to start.

    `market` may be left out to resume the one in `data`. With no `data` nothing is kept. The
    `scenario` is for the market's player; an `auction` has its book sent through intake. A `port`
    of 0 takes a free one. `copies` says how many processes a service gets, 1 by default; they are
    named `reserve`, `reserve-2` and so on. `settings` override `GATEBELL_*` variables.
    """

    market: Market | None = None
    scenario: Scenario | None = None
    auction: Auction | None = None
    speed: Speed | None = None
    data: Path | None = None
    port: int = 0
    fsync: bool = True
    copies: Mapping[str, int] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    tell: Callable[[str], None] = note


class Platform:
    """A context manager: every service is ready on entry, and gone on exit.

    A process that dies is started again. If that does not help, `check` raises.
    """

    market: Market

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._given = read_settings(**launch.settings)
        self._undo = ExitStack()
        key = self._given.operator_key
        self.operator_key = key.get_secret_value() if key else f"gbo_{secrets.token_urlsafe(32)}"

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self._undo.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    @property
    def names(self) -> list[str]:
        """Of the processes that `kill` takes."""
        return list(self._supervisor.children)

    def pid(self, name: str) -> int | None:
        process = self._supervisor.children[name].process
        return process.pid if process else None

    def kill(self, name: str, down_seconds: float | None = 0) -> None:
        """SIGKILL. The process is started again after `down_seconds`, or if None by `revive`."""
        self._supervisor.kill(name, down_seconds)

    def revive(self, name: str) -> None:
        self._supervisor.revive(name)

    def check(self) -> None:
        if self._supervisor.failure:
            raise self._supervisor.failure

    def wait_for(
        self, find: Callable[[], T | None], what: str, seconds: float = START_SECONDS
    ) -> T:
        """The first true value of `find`, which is called again after an outage."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                if found := find():
                    return found
            except GatebellError as error:
                if error.code != UnavailableError.code:
                    raise
            self.check()
            if time.monotonic() > deadline:
                raise GatebellError(f"gave up after {seconds:g} s of waiting for {what}", "timeout")
            time.sleep(0.02)

    def player_is_done(self) -> bool:
        self.check()
        return PLAYER not in self.names or self._supervisor.children[PLAYER].done

    def is_ready(self) -> bool:
        """Whether every service is running and at work."""
        heard = {instance.pid for instance in self.bus.do(presence.alive())}
        return all(self.pid(name) in heard for name in self.names if name not in (REDIS, PLAYER))

    def _start(self) -> None:
        for warning in misspelt():
            self._launch.tell(warning)
        self._port = _usable_port(self._given.host, self._launch.port)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._given.host, self._given.host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._port}"
        self.folder = folder = DataFolder(self._launch.data, self._given)
        self._undo.callback(folder.close)
        self._supervisor = Supervisor(self._launch.tell, folder.lock, folder.scratch)
        self._undo.callback(self._supervisor.close)

        self._start_servers()
        self._undo.callback(self._stop)
        self._open_market()
        self._start_services()
        self.wait_for(self.is_ready, "the services to start")
        self._supervisor.restarting = True
        if self._launch.auction and not folder.manifest.opened:
            from gatebell_cli.runs.sending import send_book

            send_book(self.url, self.operator_key, self._launch.auction)
            folder.note(opened=True)
        if self._launch.speed is not None:
            self.bus.do(clock.set_speed(self._launch.speed))

    def _start_servers(self) -> None:
        redis_url = self._given.redis_url
        if redis_url is None:
            server = configure_server(self.folder.redis, self._launch.fsync)
            self._supervisor.start(Child(REDIS, server.command, {}, self._log(REDIS)))
            redis_url = server.url
        self.settings = self._given.model_copy(
            update={
                "redis_url": redis_url,
                "database_url": self._given.database_url or ledger_url(self.folder.path),
                "namespace": self.folder.manifest.namespace,
                "operator_key": SecretStr(self.operator_key),
                "port": self._port,
                "metrics_port": None,
            }
        )
        self.bus = Bus.of(self.settings)
        self._undo.callback(self.bus.close)
        if self._given.redis_url is None:
            self.wait_for(self.bus.answers, "the embedded server")

    def _open_market(self) -> None:
        launch, folder = self._launch, self.folder
        source, resumed = launch.scenario or launch.auction, folder.manifest.opened
        self.market = open_or_resume(self.bus, folder, launch.market, source)
        # An auction's market is whole only once its book has been sent.
        if not launch.auction:
            folder.note(opened=True)
        if self._given.database_url or resumed:
            check_database(self.settings.require("database_url"), self.bus, self.market)
        if self._given.redis_url and not folder.temporary:
            for warning in durability_warnings(self.bus):
                launch.tell(warning)

    def _start_services(self) -> None:
        own = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
        environment = _ONE_THREAD | own | self.settings.variables()
        environment["PROMETHEUS_MULTIPROC_DIR"] = str(self.folder.metrics)
        python = (sys.executable, "-P", "-m")
        services = []
        for service in SERVICES:
            for copy in range(1, self._launch.copies.get(service, 1) + 1):
                name = service if copy == 1 else f"{service}-{copy}"
                command = (*python, "gatebell_cli", "serve", service)
                services.append(Child(name, command, environment, self._log(name)))
        # Intake shares few imports with the rest, so it starts sooner beside them.
        for intake in (child for child in services if child.command[-1] == "intake"):
            self._supervisor.start(intake)
        if self.market.player:
            files = str(self.folder.scenario), str(self.folder.costs)
            access = {"GATEBELL_URL": self.url, "GATEBELL_OPERATOR_KEY": self.operator_key}
            command = (*python, "gatebell.client.bots", *files)
            player = Child(PLAYER, command, own | access, self._log(PLAYER), job=True)
            self._supervisor.start(player)
        self._supervisor.start_services([s for s in services if s.command[-1] != "intake"])

    def _stop(self) -> None:
        """What is thrown away need not be left tidy."""
        grace = 0 if self.folder.temporary else STOP_SECONDS
        services = [name for name in self.names if name != REDIS]
        self._supervisor.stop(services, grace)
        with suppress(GatebellError):
            if services and not self.folder.temporary:
                self.bus.do(clock.hold())
            elif self.folder.temporary and self._given.redis_url:
                retention.erase_market(self.bus)
        self._supervisor.stop(self.names, grace)

    def _log(self, name: str) -> Path:
        return self.folder.logs / f"{name}.log"


def _usable_port(host: str, port: int) -> int:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        message = f"cannot listen on {host}, port {port}: {cause}. Choose another with --port."
        raise GatebellError(message, "port-busy") from None
    return port or free_port()
