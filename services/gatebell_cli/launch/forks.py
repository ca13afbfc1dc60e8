"""The launcher's side of the fork server, whose children it handles like its own."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

# Elsewhere, system libraries do not survive a fork.
CAN_FORK = sys.platform == "linux"


class Forked:
    """Answers like a `subprocess.Popen`."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._status: int | None = None
        self._ended = threading.Event()

    def poll(self) -> int | None:
        return self._status

    def wait(self, timeout: float | None = None) -> None:
        self._ended.wait(timeout)

    def terminate(self) -> None:
        if self._status is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGTERM)

    def end(self, status: int) -> None:
        self._status = status
        self._ended.set()


class ForkServer:
    """`services` are names for `gatebell serve`, each with its log."""

    def __init__(
        self, services: Sequence[tuple[str, Path]], environment: Mapping[str, str], lock: int
    ) -> None:
        self._count = len(services)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "gatebell_cli.launch.fork_server"]
            + [str(part) for pair in services for part in pair],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,
        )

    def children(self) -> list[Forked]:
        """Waits until all are forked, and gives them in order; none if that went wrong."""
        assert self.process.stdout
        pids: dict[int, int] = {}
        while len(pids) < self._count:
            if not (line := self.process.stdout.readline()).startswith(b"+"):
                self.close()
                return []
            index, pid = map(int, line[1:].split())
            pids[index] = pid
        forked = [Forked(pids[index]) for index in sorted(pids)]
        threading.Thread(target=self._follow, args=[forked], name="forks", daemon=True).start()
        return forked

    def release(self) -> None:
        """Lets the children run."""
        assert self.process.stdin
        with suppress(BrokenPipeError):
            self.process.stdin.write(b"." * self._count)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()

    def _follow(self, forked: Sequence[Forked]) -> None:
        assert self.process.stdout
        running = {child.pid: child for child in forked}
        with self.process.stdout as lines:
            for line in lines:
                pid, status = map(int, line[1:].split())
                running.pop(pid).end(status)
        # Without the server nobody would learn of their deaths, so they are started afresh.
        for child in running.values():
            child.end(-signal.SIGKILL)
