"""Outlives the launcher, to end what it started even if it is killed outright.

Run as a script with the standard library alone. Standard input brings lines of `+GROUP` and
`-GROUP`; it closes when the launcher dies, however that happens. Arguments name
temporary folders to remove then.
"""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress


def reap() -> None:
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, signal.SIG_IGN)
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
    if groups:
        time.sleep(0.1)  # for the killed to let go of their files and ports
    for folder in sys.argv[1:]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    reap()
