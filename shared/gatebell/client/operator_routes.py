"""The calls that need the operator's key."""

from collections.abc import Iterable
from datetime import datetime

from gatebell.client.calls import Call, Route, nothing, reader
from gatebell.client.routes import Given, listed
from gatebell.market.api import (
    Clock,
    Forecast,
    IssuedKey,
    Participant,
    SessionInfo,
    SessionTiming,
    Speed,
    Stored,
)
from gatebell.market.metering import MeterReading, PriceCorrection
from gatebell.market.operations import Condition


class OperatorRoutes:
    @Route
    def add_participant(
        self, participant: str, credit_limit: float | None = None, trusted: bool = False
    ) -> Call[IssuedKey]:
        """Raises `participant-exists` for a known id; `renew_key` gives that one a key."""
        body = {"id": participant, "credit_limit": credit_limit, "trusted": trusted}
        return Call("POST", ("participants",), reader(IssuedKey), body, repeatable=False)

    @Route
    def renew_key(self, participant: str) -> Call[IssuedKey]:
        """Issues a new key, and revokes the old one."""
        return Call("POST", ("participants", participant, "key"), reader(IssuedKey))

    @Route
    def revoke_key(self, participant: str) -> Call[None]:
        return Call("DELETE", ("participants", participant, "key"), nothing)

    @Route
    def set_credit_limit(self, participant: str, limit: float | None) -> Call[Participant]:
        path = ("participants", participant, "credit")
        return Call("PUT", path, reader(Participant), {"credit_limit": limit})

    @Route
    def advance(self, to: datetime) -> Call[Clock]:
        """Plays every event up to `to`, and returns when that work is done."""
        return Call("POST", ("clock", "advance"), reader(Clock), {"to": to}, wait_seconds=None)

    @Route
    def pause(self) -> Call[Clock]:
        return Call("POST", ("clock", "pause"), reader(Clock))

    @Route
    def resume(self) -> Call[Clock]:
        return Call("POST", ("clock", "resume"), reader(Clock))

    @Route
    def set_speed(self, speed: Speed) -> Call[Clock]:
        return Call("POST", ("clock", "speed"), reader(Clock), {"speed": speed})

    @Route
    def rerun(self, session: str) -> Call[SessionInfo]:
        """Hands a failed session to the workers again."""
        return Call("POST", ("sessions", session, "rerun"), reader(SessionInfo), repeatable=False)

    @Route
    def timing(self, session: str) -> Call[SessionTiming]:
        """How long a session waited for each worker, and kept it."""
        return Call("GET", ("sessions", session, "timing"), reader(SessionTiming))

    @Route
    def publish_forecasts(self, forecasts: Iterable[Given[Forecast]]) -> Call[Stored]:
        """Sends each forecast to its participant as a private event."""
        return Call("POST", ("forecasts",), reader(Stored), listed(forecasts))

    @Route
    def publish_conditions(self, conditions: Iterable[Given[Condition]]) -> Call[Stored]:
        """Tells the market of imbalances, load forecasts and outages."""
        return Call("POST", ("conditions",), reader(Stored), listed(conditions))

    @Route
    def submit_meters(self, readings: Iterable[Given[MeterReading]]) -> Call[Stored]:
        """A new figure for a period that has been settled posts a correction."""
        return Call("POST", ("meters",), reader(Stored), listed(readings))

    @Route
    def correct_prices(
        self, session: str, prices: Iterable[Given[PriceCorrection]]
    ) -> Call[Stored]:
        """Posts the difference that the right prices make to a settled session."""
        return Call("POST", ("sessions", session, "corrections"), reader(Stored), listed(prices))
