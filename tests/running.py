"""Fixtures that start real servers and real markets. `conftest.py` offers them to every test."""

import subprocess
import time
import uuid

import pytest

from gatebell.bus.connection import Bus, UnavailableError
from gatebell.bus.embedded import configure_server
from gatebell.bus.ops import command


def wait_until(condition, seconds=60, what="the condition"):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def answers(url):
    bus = Bus(url)
    try:
        return bus.do(command("PING", parse=bool))
    except UnavailableError:
        return False
    finally:
        bus.close()


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """One embedded server for the tests that do not kill it."""
    server = configure_server(tmp_path_factory.mktemp("redis"), fsync=False)
    with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: answers(server.url), what="the embedded server")
            yield server.url
        finally:
            process.kill()


@pytest.fixture
def bus(redis_url):
    """An empty namespace of its own on the shared server."""
    bus = Bus(redis_url, f"test-{uuid.uuid4().hex}")
    yield bus
    bus.close()
