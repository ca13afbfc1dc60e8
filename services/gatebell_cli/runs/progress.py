"""How far a run has come, on standard error."""

import sys
import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Self

from gatebell.bus.clock import ClockState
from gatebell.market.setup import MarketSetup
from gatebell_cli.console import note
from gatebell_cli.runs.recording import PlayedSession

# In a longer run each day gets a line, in place of each auction.
DETAILED_DAYS = 3
STALL_SECONDS = 20
_BAR_WIDTH = 30


class Progress:
    """A line for each main session; on a terminal, also a bar that follows the market clock."""

    def __init__(self, setup: MarketSetup) -> None:
        self._setup = setup
        self._length = setup.sessions(setup.last_day)[-1].clears - setup.start
        self._terminal = sys.stderr.isatty()
        self._tick, self._moved = -1, time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def show(self, clock: ClockState, finished: Sequence[PlayedSession]) -> None:
        lines = [line for played in finished if (line := self._line(played))]
        if clock.tick != self._tick:
            self._tick, self._moved = clock.tick, time.monotonic()
        elif time.monotonic() - self._moved > STALL_SECONDS:
            self._moved = time.monotonic()
            lines.append(f"Still waiting for {', '.join(clock.waiting_for) or 'the workers'}")
        if lines:
            self._draw("")
            note("\n".join(lines))
        share = min(1.0, (clock.now - self._setup.start) / max(self._length, timedelta(seconds=1)))
        bar = ("#" * round(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        self._draw(f"[{bar}] {share:4.0%}  {clock.now.astimezone(self._setup.zone):%a %d %b %H:%M}")

    def _line(self, played: PlayedSession) -> str | None:
        session, state = played.session, played.state
        at = f"{session.clears.astimezone(self._setup.zone):%Y-%m-%d %H:%M}"
        if state.status == "failed":
            return f"{at}  {session.id} FAILED: {state.reason}"
        if (self._setup.days or 1) > DETAILED_DAYS:
            last = self._setup.sessions(session.day)[-1]
            return f"{at}  {session.day} is settled" if session.id == last.id else None
        if self._setup.design.plan(session.name).every_minutes:
            return None
        return f"{at}  {session.id} settled" + (
            f", {state.orders:,} orders" if state.orders else ""
        )

    def _draw(self, text: str) -> None:
        if self._terminal:
            print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
