"""A base class for trading bots: override the callbacks that you need, then call `run`."""

import contextlib
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from gatebell.client.connection import POLL_SECONDS, Client
from gatebell.client.errors import ApiError, UnreachableError
from gatebell.market.api import Forecast, SessionInfo
from gatebell.market.events import (
    AnyEvent,
    Awarded,
    Filled,
    ForecastIssued,
    GateClosed,
    GateOpened,
    MarketFinished,
    ResultPublished,
    StatementPosted,
    Turn,
)

_log = logging.getLogger("gatebell.bot")


class Bot:
    """Follows the feed, calls back, and says "ready" to a stepped clock after each turn.

    A bot starts from the oldest event at hand, so one that is restarted learns its past again.
    It is offered only the gates that are still open, and orders that it repeats change nothing.
    """

    def __init__(self, client: Client | None = None) -> None:
        """Without a client, GATEBELL_URL and GATEBELL_KEY say where and who it is."""
        self.client = client or Client()
        self.open_sessions: dict[str, SessionInfo] = {}
        self.forecasts: dict[str, Forecast] = {}
        self.last_event = 0
        self._stopped = False

    def on_start(self) -> None:
        """Called once, when the bot has joined the clock."""

    def on_gate_open(self, session: SessionInfo) -> None:
        """A session takes orders. On a stepped clock, called in the bot's turn."""

    def on_turn(self, now: datetime) -> datetime | None:
        """The clock has stopped for this bot. Return a time to sleep until then."""
        return None

    def on_result(self, result: ResultPublished) -> None:
        """A session's public prices."""

    def on_awards(self, awards: Awarded) -> None:
        """The bot's own awards in a session, and each order's outcome."""

    def on_fills(self, fills: Filled) -> None:
        """The bot's own trades in a continuous session."""

    def on_forecast(self, forecast: Forecast) -> None:
        """News of one of the bot's assets. `self.forecasts` keeps the latest of each."""

    def on_statement(self, posted: StatementPosted) -> None:
        """What a session paid or charged the bot."""

    def on_event(self, event: AnyEvent) -> None:
        """Every event, before its own callback."""

    def on_refusal(self, error: ApiError) -> None:
        """A callback's request was refused. Losing a race with a gate does not stop the bot."""
        if error.status != 409:
            raise error
        _log.warning("%s: %s", error.code, error)

    def stop(self) -> None:
        """Makes `run` return after the present callback."""
        self._stopped = True

    def run(self, after: int = 0) -> None:
        """Plays until the market ends or `stop` is called. `after` skips events already seen."""
        self.last_event, self._stopped = after, False
        self._call(self._join)
        self._follow()
        with contextlib.suppress(UnreachableError):
            self.client.without_retries().leave()

    def _join(self) -> None:
        self._joined = self.client.join()
        self.on_start()

    def _follow(self) -> None:
        clock = self._joined
        stepped, gates_moved = clock.speed == "step", True
        turn = (clock.tick, clock.now) if clock.your_turn else None
        while not self._stopped:
            behind = self.last_event < clock.last_event
            idle = not (behind or turn or (gates_moved and not stepped))
            page = self.client.events(self.last_event, POLL_SECONDS if idle else 0)
            for event in page.events:
                self._handle(event)
                if self._stopped:
                    return
                gates_moved |= isinstance(event, GateOpened | GateClosed)
                if isinstance(event, Turn) and event.id > clock.last_event:
                    turn = (event.tick, event.time)
                elif event.type == "clock":
                    stepped = event.clock.speed == "step"
            self.last_event = page.last
            if page.last < clock.last_event:
                continue
            if gates_moved and (turn or not stepped):
                gates_moved = False
                self._offer_gates()
            if turn and not self._stopped:
                self.client.ready(turn[0], until=self._call(self.on_turn, turn[1]))
                turn = None

    def _offer_gates(self) -> None:
        known = self.open_sessions
        self.open_sessions = {session.id: session for session in self.client.sessions("open")}
        for session in self.open_sessions.values():
            if session.id not in known and not self._stopped:
                self._call(self.on_gate_open, session)

    def _handle(self, event: AnyEvent) -> None:
        self._call(self.on_event, event)
        match event:
            case ResultPublished():
                self._call(self.on_result, event)
            case Awarded():
                self._call(self.on_awards, event)
            case Filled():
                self._call(self.on_fills, event)
            case StatementPosted():
                self._call(self.on_statement, event)
            case ForecastIssued():
                self.forecasts[event.forecast.asset] = event.forecast
                self._call(self.on_forecast, event.forecast)
            case MarketFinished():
                self.stop()
        self.last_event = event.id

    def _call(self, callback: Callable[..., Any], *arguments: object) -> Any:
        try:
            return callback(*arguments)
        except ApiError as error:
            self.on_refusal(error)
            return None
