"""Chooses the sessions that a load goes to, and brings the clock to where they are open."""

from collections.abc import Callable
from datetime import date, datetime, timedelta

from gatebell.market.api import SessionInfo
from gatebell.market.errors import GatebellError
from gatebell_cli.loadtest.markets import ORDERS
from gatebell_cli.loadtest.plan import WORKER_LOADS, Run
from gatebell_cli.loadtest.target import Target

_DAY = timedelta(days=1)
_DAYS_AHEAD = 10


class UnfitError(GatebellError):
    """The platform cannot take this load. That ends the test only if the user named the load."""

    code = "unfit-platform"


class Timetable:
    def __init__(self, target: Target) -> None:
        self._target = target
        self._first_day = date.fromisoformat(target.get("market")["first_day"])
        self._used = self._first_day - _DAY

    def next_sessions(self, run: Run) -> list[SessionInfo]:
        """Those that clear together at the next gate that suits the load."""
        target = self._target
        if not target.moves_clock and run.load not in ("single", "batch", "matcher"):
            raise UnfitError("it must close gates, and the clock is not stepped: add --advance")
        clock = target.operator.clock()
        needed = run.settings.get("seconds", 0) + 10
        speed = 1 if target.moves_clock or clock.speed == "step" else clock.speed
        found = self._search(self._suits(run.load), clock.now + timedelta(seconds=needed * speed))
        if not target.platform:
            self._check_services(found[0])
        if (opens := max(session.opens for session in found)) > clock.now:
            if not target.moves_clock:
                raise UnfitError(f"{found[0].id} is not open yet: add --advance")
            target.advance(opens)
        return found

    def _search(self, suits: Callable[[SessionInfo], bool], until: datetime) -> list[SessionInfo]:
        first = max(self._first_day, until.date() - _DAY)
        if self._target.platform:
            # A day of its own for each round, so that none builds on the results of another.
            first = max(first, self._used + _DAY)
        for day in (first + ahead * _DAY for ahead in range(_DAYS_AHEAD)):
            fitting = [
                session
                for session in self._target.operator.sessions(day=day)
                if suits(session) and session.closes > until
            ]
            if fitting:
                self._used = day
                return [session for session in fitting if session.clears == fitting[0].clears]
        raise UnfitError("the market has no session left that suits it")

    def _suits(self, load: str) -> Callable[[SessionInfo], bool]:
        if load == "matcher":
            return lambda session: session.process == "continuous"
        if self._target.platform:
            name = load if load in WORKER_LOADS else ORDERS
            return lambda session: session.name.startswith(name)
        role = "reserve" if load == "reserve" else "energy"
        return lambda session: (
            session.role == role
            and session.takes_orders
            and (load not in ("day-ahead", "intraday") or _service(session) == load)
            and (load not in ("rush", "gates") or session.clears == session.closes)
        )

    def _check_services(self, session: SessionInfo) -> None:
        """Without them the test would wait for a result that cannot come."""
        alive = self._target.get("queues")["services"]
        needed = [_service(session)] if session.process == "continuous" else []
        if self._target.moves_clock:
            needed = ["scheduler", "settlement", _service(session)]
        if missing := [service for service in needed if not alive.get(service)]:
            raise UnfitError(f"no {missing[0]} service is running")


def _service(session: SessionInfo) -> str:
    return session.queue.replace("_", "-")
