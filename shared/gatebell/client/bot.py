"""A base class for trading bots: override the callbacks that you need, then call `run`."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta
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
# A bot with one of these needs its turns even while `on_turn` sleeps.
_WAKEFUL = (*_CALLBACKS.values(), "on_gate_open", "on_gate_closing", "on_forecast", "on_event")
_MOST_HELD = 20_000
_log = logging.getLogger("gatebell.bot")


class Bot:
    """Follows the feed, calls back, and says "ready" to a stepped clock after each turn.

    A bot starts from the oldest event at hand, so one that is restarted learns its past again.
    It is offered only the gates that are still open, and orders that it repeats change nothing.
    On a stepped clock every callback runs in the bot's turn, while time stands still.
    """

    notice_minutes: float = 5

    def __init__(self, client: Client | None = None) -> None:
        """Without a client, GATEBELL_URL and GATEBELL_KEY say where and who it is."""
        self.client = client or Client()
        self.open_sessions: dict[str, SessionInfo] = {}
        self.forecasts: dict[str, Forecast] = {}
        self.last_event = 0
        self._stopped = self._stepped = self._gates_opened = False
        self._turn: Turn | None = None
        self._asleep_until: datetime | None = None
        self._noticed: set[str] = set()

    def on_start(self) -> None:
        """Called once, when the bot has joined the clock."""

    def on_gate_open(self, session: SessionInfo) -> None:
        """A session takes orders."""

    def on_gate_closing(self, session: SessionInfo) -> None:
        """An auction closes in `notice_minutes`: the time to bid with the latest news."""

    def on_turn(self, now: datetime) -> datetime | None:
        """The clock has stopped for this bot. Return a time to be called then, and no sooner."""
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
        types, after, wait = self._wanted_types(), self.last_event, 0
        held: deque[AnyEvent] = deque()
        while not self._stopped:
            page = self.client.events(after, wait, types)
            after, caught_up = page.last, page.last >= joined.last_event
            held += page.events
            # Turns from before the bot joined were those of an earlier run.
            for event in page.events:
                if event.id > joined.last_event:
                    self._track(event)
            wait = POLL_SECONDS if caught_up else 0
            over = joined.finished or any(event.type == "finished" for event in page.events)
            # Out of turn, what a callback sends would race with others, and no seed would fix it.
            if self._stepped and not (self._turn or over or len(held) > _MOST_HELD):
                continue
            while held and not self._stopped:
                self._handle(held.popleft())
            if caught_up and over:
                return
            if caught_up and not self._stopped:
                self._act()

    def _overrides(self, callback: str) -> bool:
        return getattr(type(self), callback) is not getattr(Bot, callback)

    def _wanted_types(self) -> tuple[str, ...]:
        if self._overrides("on_event"):
            return EVENT_TYPES
        return (*_ALWAYS, *(type_ for type_, name in _CALLBACKS.items() if self._overrides(name)))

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
            self._take_turn(turn)

    def _take_turn(self, turn: Turn) -> None:
        now = turn.time
        self.open_sessions = {i: s for i, s in self.open_sessions.items() if s.closes > now}
        alarms = self._give_notice(now) if self._overrides("on_gate_closing") else []
        if not self._stopped and (self._asleep_until is None or now >= self._asleep_until):
            self._asleep_until = self._call(self.on_turn, now)
        if self._stopped:
            return
        if self._asleep_until and any(map(self._overrides, _WAKEFUL)):
            self.client.ready(turn.tick, alarm=min([self._asleep_until, *alarms]))
        else:
            self.client.ready(turn.tick, self._asleep_until, alarm=min(alarms, default=None))

    def _give_notice(self, now: datetime) -> list[datetime]:
        """Calls back for the gates that are about to close; gives the times for the others."""
        self._noticed &= self.open_sessions.keys()
        later = []
        for session in self.open_sessions.values():
            if session.role == "continuous" or not session.takes_orders:
                continue
            if (due := session.closes - timedelta(minutes=self.notice_minutes)) > now:
                later.append(due)
            elif session.id not in self._noticed and not self._stopped:
                self._noticed.add(session.id)
                self._call(self.on_gate_closing, session)
        return later

    def _call(self, callback: Callable[..., Any], *arguments: object) -> Any:
        try:
            return callback(*arguments)
        except ApiError as error:
            self.on_refusal(error)
            return None
