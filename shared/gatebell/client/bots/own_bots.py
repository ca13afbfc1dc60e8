"""Starts the user's bots that a scenario names, and stops the run if one crashes or hangs."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

import psutil

from gatebell.client.bots.line import enrol
from gatebell.client.connection import Client
from gatebell.market.errors import GatebellError
from gatebell.market.scenario import OwnBot, Scenario

_LOOK_SECONDS = 0.5
_LAST_WORDS_BYTES, _LAST_WORDS_LINES = 4000, 8
_FAREWELL_SECONDS = 5
# A quick machine's time-out should not fail a bot whose interpreter is slow to start.
_LEAST_START_SECONDS = 20


class OwnBots:
    """A context manager: the bots run within it. Each one's output goes to a log of its own."""

    def __init__(self, scenario: Scenario, operator: Client, logs: Path) -> None:
        self._scenario, self._operator, self._logs = scenario, operator, logs
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._looked = time.monotonic()
        self._awaited: tuple[int, tuple[str, ...]] | None = None
        self._awaited_since = self._looked

    def __enter__(self) -> Self:
        try:
            for name, bot in self._scenario.bots.items():
                self._start(name, bot)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            if process.poll() is None:
                with suppress(psutil.Error):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        child.kill()
                process.kill()
                process.wait()

    def watch(self) -> None:
        now = time.monotonic()
        if not self._processes or now - self._looked < _LOOK_SECONDS:
            return
        self._looked = now
        ended = self._check_exits()
        clock = self._operator.clock()
        awaited = tuple(name for name in clock.waiting_for if name in self._processes)
        if clock.paused or clock.speed != "step" or self._awaited != (clock.tick, awaited):
            self._awaited, self._awaited_since = (clock.tick, awaited), now
            return
        seconds = self._scenario.bot_timeout_seconds
        if clock.now <= self._scenario.market.start:
            seconds = max(seconds, _LEAST_START_SECONDS)
        at = f"{clock.now.astimezone(self._scenario.market.zone):%Y-%m-%d %H:%M} market time"
        for name in awaited:
            if name in ended:
                raise self._failure(name, f"ended while the clock was waiting for it, at {at}")
            if now - self._awaited_since > seconds:
                raise self._failure(
                    name,
                    f'has not said "ready" for {seconds:g} s, at {at}; '
                    "if it needs longer, raise bot_timeout_seconds in scenario.toml",
                )

    def see_off(self) -> None:
        """Gives the bots a moment to read the last events and write what they have to."""
        deadline = time.monotonic() + _FAREWELL_SECONDS
        for process in self._processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
        self._check_exits()

    def _check_exits(self) -> list[str]:
        """The bots that have ended well; one that has not is an error."""
        statuses = {name: process.poll() for name, process in self._processes.items()}
        for name, status in statuses.items():
            if status and status < 0:
                raise self._failure(name, f"was ended by {signal.Signals(-status).name}")
            if status:
                raise self._failure(name, f"crashed with exit status {status}")
        return [name for name, status in statuses.items() if status == 0]

    def _start(self, name: str, bot: OwnBot) -> None:
        command = bot.command or (
            sys.executable,
            "-P",
            "-m",
            "gatebell.client.bots.host",
            bot.class_path or "",
        )
        environment = {n: v for n, v in os.environ.items() if not n.startswith("GATEBELL_")} | {
            "GATEBELL_URL": self._operator.url,
            "GATEBELL_KEY": enrol(self._operator, name, bot.credit_limit),
            "GATEBELL_PARTICIPANT": name,
            "GATEBELL_SEED": str(self._scenario.seed),
            "PYTHONUNBUFFERED": "1",
            "PYTHONHASHSEED": "0",
            # So that `python` is one that has the client.
            "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ.get("PATH", ""))),
        }
        self._logs.mkdir(exist_ok=True)
        with self._log(name).open("ab") as log:
            try:
                self._processes[name] = subprocess.Popen(
                    command,
                    cwd=self._scenario.folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            except (OSError, ValueError) as error:
                message = f"the bot {name!r} cannot be started as {command[0]!r}: {error}"
                raise GatebellError(message, "bot-failed") from None

    def _log(self, name: str) -> Path:
        return self._logs / f"bot-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)}.log"

    def _failure(self, name: str, what: str) -> GatebellError:
        with self._log(name).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _LAST_WORDS_BYTES))
            lines = log.read().decode(errors="replace").strip().splitlines()[-_LAST_WORDS_LINES:]
        words = "".join(f"\n  {line}" for line in lines)
        return GatebellError(
            f"the bot {name!r} {what}" + (f". Its last output:{words}" if words else ""),
            "bot-failed",
        )
