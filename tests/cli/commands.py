"""The real `gatebell` command, run as a user would."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx
import psutil

from tests.running import wait_until

GATEBELL = (sys.executable, "-m", "gatebell_cli")


def environment(**variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith("GATEBELL_")}
    return own | {name: str(value) for name, value in variables.items()}


def gatebell(*arguments, **variables):
    command = [*GATEBELL, *map(str, arguments)]
    return subprocess.run(command, env=environment(**variables), capture_output=True, text=True)


@contextmanager
def started(*arguments, **variables):
    command = [*GATEBELL, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(**variables), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def operator_of(up):
    """An HTTP client with the key that `gatebell up --json` prints."""
    line = up.stdout.readline()
    assert line, up.stderr.read()
    ready = json.loads(line)
    headers = {"Authorization": f"Bearer {ready['operator_key']}"}
    return httpx.Client(base_url=ready["url"], headers=headers, timeout=120, trust_env=False)


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def await_gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    wait_until(lambda: not any(map(alive, processes)), 20, "every process to end")
