"""Starts a platform for the test alone."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from gatebell.bus.market import Market
from gatebell.client import Client
from gatebell_cli.launch.launcher import Launch, Platform
from gatebell_cli.loadtest.checks import Checks
from gatebell_cli.loadtest.plan import Plan
from gatebell_cli.loadtest.target import Target

_RETRY_SECONDS = 120


@contextmanager
def own_target(
    market: Market, copies: Mapping[str, int], plan: Plan, checks: Checks
) -> Iterator[Target]:
    """Always on embedded servers: the environment may name ones that are in real use."""
    settings = {"redis_url": None, "database_url": None, "host": "127.0.0.1"}
    launch = Launch(
        market, fsync=plan.fsync, copies=copies, settings=settings, tell=checks.notes.append
    )
    with (
        Platform(launch) as platform,
        Client(platform.url, platform.operator_key, retry_seconds=_RETRY_SECONDS) as operator,
    ):
        target = Target(operator, checks, "load-", platform)
        try:
            with target.holding_the_clock():
                yield target
        finally:
            if plan.out:
                shutil.copytree(platform.folder.logs, plan.out / "logs", dirs_exist_ok=True)
