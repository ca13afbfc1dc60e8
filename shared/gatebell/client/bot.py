"""A base class for trading bots: override the callbacks that you need, then call `run`."""

import contextlib
import logging
from collections.abc import Callable
from datetime import datetime
from typing import Any

from gatebell.client.connection import POLL_SECONDS, Client
from gatebell.client.errors import ApiError
from gatebell.market.api import Clock, Forecast, SessionInfo
from gatebell.market.errors import GatebellError
from gatebell.market.events import (
    EVENT_TYPES,
    AnyEvent,
    Awarded,
    ClockChanged,
    Filled,
    ForecastIssued,
    GateClosed,
    GateOpened,
    ResultPublished,
    StatementPosted,
    Turn,
)

_ALWAYS = ("clock", "turn", "gate-opened", "gate-closed", "forecast", "finished")
_CALLBACKS = {
    "result": "on_result",
    "awards": "on_awards",
    "fills": "on_fills",
    "statement": "on_statement",
}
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
        self._stopped = self._stepped = self._gates_opened = False
        self._turn: Turn | None = None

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
        clock = self.client.join()
        try:
            self._call(self.on_start)
            self._follow(clock)
        finally:
            with contextlib.suppress(GatebellError):
                self.client.without_retries().leave()

    def _follow(self, joined: Clock) -> None:
        self._stepped, self._gates_opened, self._turn = joined.speed == "step", True, None
        types, wait = self._wanted_types(), 0
        while not self._stopped:
            page = self.client.events(self.last_event, wait, types)
            for event in page.events:
                # Turns from before the bot joined were those of an earlier run.
                if event.id > joined.last_event:
                    self._track(event)
                self._handle(event)
                if self._stopped:
                    return
            self.last_event = page.last
            if page.last >= joined.last_event:
                self._act()
                wait = POLL_SECONDS

    def _wanted_types(self) -> tuple[str, ...]:
        def overridden(callback: str) -> bool:
            return getattr(type(self), callback) is not getattr(Bot, callback)

        if overridden("on_event"):
            return EVENT_TYPES
        return (*_ALWAYS, *(type_ for type_, name in _CALLBACKS.items() if overridden(name)))

    def _track(self, event: AnyEvent) -> None:
        match event:
            case Turn():
                self._turn = event
            case ClockChanged():
                self._stepped = event.clock.speed == "step"
            case GateOpened():
                self._gates_opened = True
            case GateClosed():
                self.open_sessions.pop(event.session, None)

    def _handle(self, event: AnyEvent) -> None:
        self._call(self.on_event, event)
        if isinstance(event, ForecastIssued):
            self.forecasts[event.forecast.asset] = event.forecast
            self._call(self.on_forecast, event.forecast)
        elif event.type in _CALLBACKS:
            self._call(getattr(self, _CALLBACKS[event.type]), event)
        elif event.type == "finished":
            self.stop()
        self.last_event = event.id

    def _act(self) -> None:
        turn, self._turn = self._turn, None
        if self._gates_opened and (turn or not self._stepped):
            self._gates_opened, known = False, self.open_sessions
            self.open_sessions = {session.id: session for session in self.client.sessions("open")}
            for session in self.open_sessions.values():
                if session.id not in known and not self._stopped:
                    self._call(self.on_gate_open, session)
        if turn and not self._stopped:
            self.open_sessions = {
                i: s for i, s in self.open_sessions.items() if s.closes > turn.time
            }
            until = self._call(self.on_turn, turn.time)
            if not self._stopped:
                self.client.ready(turn.tick, until)

    def _call(self, callback: Callable[..., Any], *arguments: object) -> Any:
        try:
            return callback(*arguments)
        except ApiError as error:
            self.on_refusal(error)
            return None
