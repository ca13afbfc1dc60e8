"""Child processes that are restarted when they die, and that never outlive their parent."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gatebell.market.errors import GatebellError
from gatebell_cli.launch.forks import CAN_FORK, Forked, ForkServer

# A child that dies this often within the window will not get better. One that is killed from
# outside is given more chances than one that gives up by itself.
MAX_CRASHES, MAX_KILLS, CRASH_WINDOW_SECONDS = 3, 20, 60
_POLL_SECONDS = 0.05
_FULL_BYTES = 2**20
_LOG_TAIL_BYTES = 4000


@dataclass
class Child:
    """A `job` is done when it exits with 0, and has failed when it exits with anything else."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str]
    log: Path
    job: bool = False
    done: bool = False
    process: subprocess.Popen[bytes] | Forked | None = None
    start_at: float | None = None
    log_start: int = 0
    deaths: list[float] = field(default_factory=list)

    def last_words(self) -> str:
        with self.log.open("rb") as log:
            log.seek(max(self.log_start, log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
            lines = log.read().decode(errors="replace").strip().splitlines()
        errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
        return "\n".join(errors or lines[-3:])


class Supervisor:
    """Each child has a process group of its own, which takes its children in."""

    def __init__(self, tell: Callable[[str], None], lock: int, scratch: Iterable[Path]) -> None:
        self.children: dict[str, Child] = {}
        self.failure: GatebellError | None = None
        self.restarting = False
        self._tell, self._lock = tell, lock
        self._told_full = -float("inf")
        self._guard = threading.Lock()
        self._stopping = threading.Event()
        self._fork_server: ForkServer | None = None
        script = str(Path(__file__).with_name("reaper.py"))
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", script, *map(str, scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,
        )
        threading.Thread(target=self._watch, name="supervisor", daemon=True).start()

    def start(self, child: Child) -> None:
        with self._guard:
            self.children[child.name] = child
            self._spawn(child)

    def start_services(self, children: Sequence[Child]) -> None:
        """Children with one environment that each `serve` a service share the work of importing."""
        forked: list[Forked] = []
        if CAN_FORK and len(children) > 1:
            services = [(child.command[-1], child.log) for child in children]
            self._fork_server = server = ForkServer(services, children[0].environment, self._lock)
            self._note_group(f"+{server.process.pid}")
            forked = server.children()
            with self._guard:
                for child, process in zip(children, forked, strict=False):
                    with child.log.open("ab") as log:
                        child.process, child.log_start = process, log.tell()
                    self.children[child.name] = child
                    self._note_group(f"+{process.pid}")
                if forked:
                    server.release()
        for child in children[len(forked) :]:
            self.start(child)

    def kill(self, name: str, down_seconds: float | None) -> None:
        """SIGKILL for a child and its children. It returns after `down_seconds`, if given."""
        with self._guard:
            child = self.children[name]
            self._bury(child)
            child.start_at = None if down_seconds is None else time.monotonic() + down_seconds

    def revive(self, name: str) -> None:
        with self._guard:
            if self.children[name].process is None:
                self._spawn(self.children[name])

    def stop(self, names: Iterable[str], grace_seconds: float) -> None:
        """Asks these children to stop, then makes them. Nothing is restarted afterwards."""
        self._stopping.set()
        with self._guard:
            children = [self.children[name] for name in names]
            running = [child.process for child in children if child.process]
            for process in running:
                process.terminate()
            deadline = time.monotonic() + grace_seconds
            for process in running:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(0, deadline - time.monotonic()))
            for child in children:
                self._bury(child)

    def close(self) -> None:
        self.stop(self.children, grace_seconds=0)
        if self._fork_server:
            self._fork_server.close()
            self._note_group(f"-{self._fork_server.process.pid}")
        self._reaper.communicate()

    def _spawn(self, child: Child) -> None:
        child.start_at = None
        with child.log.open("ab") as log:
            child.log_start = log.tell()
            child.process = subprocess.Popen(
                child.command,
                env=child.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[] if child.job else [self._lock],
                start_new_session=True,
            )
        self._note_group(f"+{child.process.pid}")

    def _bury(self, child: Child) -> None:
        if process := child.process:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            self._note_group(f"-{process.pid}")
            child.process = None

    def _note_group(self, line: str) -> None:
        if self._reaper.stdin:
            with suppress(BrokenPipeError):
                self._reaper.stdin.write(f"{line}\n".encode())

    def _watch(self) -> None:
        while not self._stopping.wait(_POLL_SECONDS):
            with self._guard:
                for child in self.children.values():
                    if not self._stopping.is_set():
                        self._tend(child)

    def _tend(self, child: Child) -> None:
        try:
            if child.process and (status := child.process.poll()) is not None:
                self._bury(child)
                self._after_death(child, status)
            if child.start_at is not None and child.start_at <= time.monotonic():
                self._spawn(child)
        except OSError as error:
            self.failure = GatebellError(f"cannot restart {child.name}: {error}", "service-crashed")

    def _after_death(self, child: Child, status: int) -> None:
        if child.job and status == 0:
            child.done = True
            return
        now = time.monotonic()
        child.deaths = [at for at in child.deaths if now - at < CRASH_WINDOW_SECONDS] + [now]
        killed = status in (0, -signal.SIGKILL, -signal.SIGTERM)
        how = f"was ended by {signal.Signals(-status).name}" if status < 0 else f"exited ({status})"
        words = "" if killed else child.last_words()
        what = f"{child.name} {how}" + (f": {words}" if words else "")
        allowed = MAX_KILLS if killed else 0 if child.job else MAX_CRASHES
        if self.restarting and _disk_is_full(child.log.parent):
            child.deaths.clear()
            child.start_at = now + 1
            if now - self._told_full > CRASH_WINDOW_SECONDS:
                self._told_full = now
                self._tell(f"The disk of {child.log.parent.parent} is full. Waiting for room.")
        elif self.restarting and len(child.deaths) < allowed:
            self._tell(f"{what}; starting it again")
            child.start_at = now if killed else now + len(child.deaths) / 2
        elif self.failure is None:
            times = f" ({len(child.deaths)} times in a minute)" if len(child.deaths) > 1 else ""
            self.failure = GatebellError(what + times, "service-crashed")


def _disk_is_full(folder: Path) -> bool:
    """Redis stops rather than answer for a write it could not store. That is not its fault."""
    return shutil.disk_usage(folder).free < _FULL_BYTES
