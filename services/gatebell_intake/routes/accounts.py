"""What each participant holds, and what it has been paid."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import Query, Response

from gatebell.bus import clock, sessions
from gatebell.market.api import Positions, Statements, Stored
from gatebell.market.errors import InputError, Problem
from gatebell.market.metering import Instant, Notification
from gatebell.market.money import money
from gatebell_intake.admission import acting_for
from gatebell_intake.operations import Subject
from gatebell_intake.routes.orders import Owner
from gatebell_intake.routes.sessions import Day
from gatebell_intake.visit import KeyHolder, Visit, answer

subject = Subject("Accounts")

MAX_DAYS = 31
Time = Annotated[Instant | None, Query(description="With an offset; write `+` as `%2B`.")]


@subject.route("GET /v1/positions", gives=Positions)
async def list_positions(
    visit: KeyHolder, day: Day = None, start: Time = None, end: Time = None
) -> Response:
    """The caller's energy by node and period; the operator gets everyone's.

    It covers `day`, or the time from `start` to `end`, or else the days under way.
    """
    days, owner = [day] if day else await _days(visit, start, end), visit.caller.scope
    found = await visit.exchange.stored(
        lambda store: [p for d in days for p in store.accounts.positions(owner, d, start, end)]
    )
    return answer(Positions(positions=tuple(found)))


@subject.route("GET /v1/statements", gives=Statements)
async def list_statements(
    visit: KeyHolder, day: Day = None, session: str | None = None
) -> Response:
    """What each settled session paid or charged the caller; the operator gets everyone's."""
    if session is not None:
        await visit.exchange.session(session)
    owner = visit.caller.scope
    found = await visit.exchange.stored(
        lambda store: store.accounts.statements(owner, day, session)
    )
    return answer(
        Statements(statements=tuple(found), total=sum((s.total for s in found), money(0)))
    )


@subject.route("POST /v1/notifications", list[Notification], Stored)
async def file_notifications(visit: KeyHolder, participant: Owner = None) -> Response:
    """Files the output or demand that the caller plans, for periods that have not begun."""
    owner, plans = acting_for(visit.caller, participant), await visit.body(list[Notification])
    now = (await visit.do(clock.read())).now
    count = await visit.exchange.stored(
        lambda store: store.accounts.file_notifications(owner, plans, now)
    )
    return answer(Stored(stored=count))


async def _days(visit: Visit, start: Instant | None, end: Instant | None) -> list[date]:
    setup = await visit.exchange.setup()
    if start and end:
        first, last = (time.astimezone(setup.zone).date() for time in (start, end))
        if not (start < end and (last - first).days <= MAX_DAYS):
            message = f"must come after start, by at most {MAX_DAYS} days"
            raise InputError(Problem("invalid-value", message, "end"))
        return [first + timedelta(days=ahead) for ahead in range((last - first).days + 1)]
    live = (setup.session(state.id) for state in await visit.do(sessions.states()))
    return sorted({session.day for session in live if session})
