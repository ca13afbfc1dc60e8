"""Makes SIGTERM and SIGHUP end a command the way Ctrl-C does, with its clean-up run."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def interruptible() -> Iterator[None]:
    """A second signal cuts the orderly stop short; the processes are then killed."""
    # Under nohup, SIGHUP is ignored and must stay so.
    wanted = [s for s in _SIGNALS if s != signal.SIGHUP or signal.getsignal(s) != signal.SIG_IGN]
    before = {signum: signal.signal(signum, signal.default_int_handler) for signum in wanted}
    try:
        yield
    finally:
        for signum, handler in before.items():
            signal.signal(signum, handler)
