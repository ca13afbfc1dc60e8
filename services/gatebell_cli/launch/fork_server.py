"""Run with the arguments `SERVICE LOG ...`, this imports once what many services need.

It then forks each service and stays only to wait for them. Standard output gets `+INDEX PID` as
one starts and `-PID STATUS` as it ends. Each waits for a byte on standard input, so that none
runs before the launcher knows of it.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

from gatebell_cli.host.hosting import entry_point
from gatebell_cli.main import main


def fork(services: list[tuple[str, str]]) -> str | None:
    """Returns in each child with its service, and in the parent once all have ended."""
    gc.disable()
    for service, _ in services:
        entry_point(service)
    gc.freeze()
    for index, (service, log) in enumerate(services):
        if os.fork() == 0:
            _detach(index, log)
            return service
    for _ in services:
        pid, status = os.wait()
        os.write(1, f"-{pid} {os.waitstatus_to_exitcode(status)}\n".encode())
    return None


def _detach(index: int, log: str) -> None:
    os.setsid()
    os.write(1, f"+{index} {os.getpid()}\n".encode())
    if not os.read(0, 1):
        os._exit(1)
    with Path(os.devnull).open("rb") as nothing, Path(log).open("ab") as output:
        for number, file in enumerate((nothing, output, output)):
            os.dup2(file.fileno(), number)


def _rename(arguments: list[str]) -> None:
    """Overwrites the command line that `ps` shows, which is still the parent's."""
    with suppress(OSError, ValueError):
        room = len(Path("/proc/self/cmdline").read_bytes())
        line = b"\0".join(map(os.fsencode, arguments))[: room - 1].ljust(room, b"\0")
        ctypes.memmove(
            ctypes.c_void_p.in_dll(ctypes.CDLL(None), "program_invocation_name"), line, room
        )


if __name__ == "__main__":
    if own := fork(list(zip(sys.argv[1::2], sys.argv[2::2], strict=True))):
        sys.argv[1:] = "serve", own
        _rename([sys.executable, "-P", "-m", "gatebell_cli", *sys.argv[1:]])
        main()
