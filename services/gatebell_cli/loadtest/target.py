"""The platform under test, as its operator sees it over HTTP."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import orjson

from gatebell.client import Client, UnreachableError
from gatebell.client.calls import Call, nothing
from gatebell.market.api import SessionInfo
from gatebell.market.errors import GatebellError
from gatebell_cli.launch.launcher import Platform
from gatebell_cli.loadtest.checks import CLEARED, SETTLED, Checks
from gatebell_cli.loadtest.orders import Document

SENDERS = 20
# Longer than a worker may take over a session with the default time limit.
STALL_SECONDS = 360
_ORDERS_PER_REQUEST = 1000
_LOOK_SECONDS = 5


class Target:
    """`platform` is set if it is the test's own. `prefix` sets the test's participants apart.

    `counts` has the orders that were `accepted`, `late` and `unanswered`.
    """

    def __init__(
        self, operator: Client, checks: Checks, prefix: str, platform: Platform | None = None
    ) -> None:
        self.operator, self.checks, self.prefix, self.platform = operator, checks, prefix, platform
        self.counts: Counter[str] = Counter()
        self.moves_clock = False
        self.stall_seconds = STALL_SECONDS

    @cached_property
    def keys(self) -> list[str]:
        """Of ordinary participants, whose requests pass every check and limit."""
        names = (f"{self.prefix}{number}" for number in range(1, SENDERS + 1))
        return [self.operator.add_participant(name).key for name in names]

    def get(self, *path: str) -> Any:
        """Plain JSON: making a model of each row of a large result would take seconds."""
        return self.operator.send(Call("GET", path, orjson.loads))

    @contextmanager
    def holding_the_clock(self) -> Iterator[None]:
        """Time stands still unless the test moves it, and goes on as before afterwards."""
        before = self.operator.clock()
        self.operator.pause()
        try:
            self.operator.set_speed(1)
            self.moves_clock = True
            yield
        finally:
            self.moves_clock = False
            with suppress(UnreachableError):
                operator = self.operator.without_retries()
                operator.set_speed(before.speed)
                if not before.paused:
                    operator.resume()

    def advance(self, to: datetime) -> None:
        call = Call("POST", ("clock", "advance"), nothing, {"to": to}, wait_seconds=_LOOK_SECONDS)

        def arrived() -> bool:
            with suppress(UnreachableError):
                self.operator.without_retries().send(call)
                return True
            return False

        self.wait_until(arrived, f"the clock to reach {to.isoformat()}")

    def wait_until(self, done: Callable[[], bool], what: str) -> None:
        """Gives up only if nothing at all happens on the platform for a long time."""
        last_event, since = -1, time.monotonic()
        while not done():
            if self.platform:
                self.platform.check()
            if (newest := self.operator.clock().last_event) != last_event:
                last_event, since = newest, time.monotonic()
            elif time.monotonic() - since > self.stall_seconds:
                message = f"nothing has happened in {self.stall_seconds} s of waiting for {what}"
                raise GatebellError(message, "timeout")
            time.sleep(0.01)

    def send_book(self, session: SessionInfo, book: Sequence[Document]) -> set[tuple[str, str]]:
        """Gives the participant and id of each order, all of which were acknowledged."""
        for first in range(0, len(book), _ORDERS_PER_REQUEST):
            self.operator.submit(session.id, book[first : first + _ORDERS_PER_REQUEST])
        self.counts["accepted"] += len(book)
        return {(order["participant"], order["id"]) for order in book}

    def await_end(self, sessions: Sequence[SessionInfo], after: int) -> dict[str, str]:
        """Until each is settled or has failed, in an event after `after`. Gives the failures."""
        waiting, failures = {session.id for session in sessions}, {}

        def ended() -> bool:
            nonlocal after
            page = self.operator.events(after, _LOOK_SECONDS, ("session-settled", "session-failed"))
            after = page.last
            for event in page.events:
                if (session := getattr(event, "session", "")) in waiting:
                    waiting.remove(session)
                    if event.type == "session-failed":
                        failures[session] = self.operator.session(session).reason or event.reason
            return not waiting

        self.wait_until(ended, f"session {sessions[0].id} to be settled")
        self.checks.record(SETTLED, len(sessions), (f"{s}: {why}" for s, why in failures.items()))
        return failures

    def check_cleared(
        self, session: str, acknowledged: set[tuple[str, str]], failed: bool = False
    ) -> set[tuple[str, str]]:
        """Gives every order that has an outcome in the session's result."""
        outcomes = () if failed else self.get("sessions", session, "result")["outcomes"]
        cleared = {(row["participant"], row["order"]) for row in outcomes}
        lost = (f"{order} of {owner} in {session}" for owner, order in acknowledged - cleared)
        self.checks.record(CLEARED, len(acknowledged), sorted(lost))
        return cleared

    def approach(self, session: SessionInfo, seconds: float) -> None:
        self.advance(session.closes - timedelta(seconds=seconds))
