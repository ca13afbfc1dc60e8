"""A real day-ahead worker whose solver misbehaves when an order's id tells it to.

It behaves again once the file named on its command line exists.
"""

import os
import signal
import sys
import time
from pathlib import Path

from celery import signals

from gatebell.bus import orders
from gatebell.bus.connection import Bus
from gatebell.bus.logs import configure_logs
from gatebell.bus.presence import Heartbeat
from gatebell.bus.settings import read_settings
from gatebell.bus.worker import Worker
from gatebell_clearing.gathering import Gatherer
from gatebell_clearing.service import clear_session


def misbehave(job):
    ids = {order.id for order in job.bus.do(orders.read_book(job.session.id))}
    if "always-dies" in ids or ("dies-once" in ids and job.claim.attempt == 1):
        os.kill(os.getpid(), signal.SIGKILL)
    if "hangs" in ids or ("hangs-once" in ids and job.claim.attempt == 1):
        time.sleep(600)
    while "waits" in ids and not Path(sys.argv[1]).exists():
        time.sleep(0.05)
    if "slow" in ids:
        time.sleep(3)
    if "no-memory" in ids:
        raise MemoryError
    if "grows" in ids:
        hoard = [b"x" * 2**20 for _ in range(400)]
        time.sleep(len(hoard))


def main():
    settings, mended = read_settings(), Path(sys.argv[1])
    configure_logs("day-ahead", settings)
    gatherer = Gatherer(Bus.of(settings))

    def handle(job):
        if not mended.exists():
            misbehave(job)
        clear_session(gatherer, job)

    @signals.worker_ready.connect
    def go_deaf_on_sigusr2(sender, **_):
        signal.signal(signal.SIGUSR2, lambda *_: sender.call_soon(sender.task_consumer.cancel))

    Worker(settings, "day_ahead", "clear", handle).run(Heartbeat("day-ahead", settings).start)


if __name__ == "__main__":
    main()
