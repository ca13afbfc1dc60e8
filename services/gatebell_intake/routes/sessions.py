"""The timeline: which sessions there are, and where each stands."""

from datetime import date
from typing import Annotated

import orjson
from fastapi import Query, Response

from gatebell.bus import sessions, timing, work
from gatebell.bus.sessions import SessionState
from gatebell.market.api import SessionInfo, Sessions, SessionStatus, SessionTiming
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.capacity import reserves_of
from gatebell_intake.operations import Subject
from gatebell_intake.recent import Recent
from gatebell_intake.visit import Anyone, Operator, Visit, answer

subject = Subject("Sessions")

Day = Annotated[date | None, Query(description="A delivery day.")]
_fixed_parts: Recent[str, bytes] = Recent(4000)


@subject.route("GET /v1/sessions", gives=Sessions)
async def list_sessions(
    visit: Anyone, status: SessionStatus | None = None, day: Day = None
) -> Response:
    """The sessions under way, in clearing order; with `day`, those of any past or coming day."""
    setup = await visit.exchange.setup()
    if day is None:
        states = await visit.do(sessions.states())
    else:
        states = await read_states(visit, setup.sessions(day))
    shown = (_shown(visit, setup, state) for state in states if status in (None, state.status))
    return answer(b'{"sessions":[%s]}' % b",".join(shown))


@subject.route("GET /v1/sessions/{session}", gives=SessionInfo)
async def get_session(visit: Anyone, session: str) -> Response:
    (state,) = await read_states(visit, (await visit.exchange.session(session),))
    return answer(_shown(visit, await visit.exchange.setup(), state))


@subject.route("GET /v1/sessions/{session}/timing", gives=SessionTiming)
async def get_timing(visit: Operator, session: str) -> Response:
    """How late the gate was sealed, and how long the session waited for and kept each worker."""
    return answer(await visit.do(timing.read((await visit.exchange.session(session)).id)))


@subject.route("POST /v1/sessions/{session}/rerun", gives=SessionInfo)
async def rerun_session(visit: Operator, session: str) -> Response:
    """Hands a failed session to the workers again."""
    await visit.do(work.rerun((await visit.exchange.session(session)).id))
    return await get_session(visit, session)


async def read_states(visit: Visit, wanted: tuple[Session, ...]) -> list[SessionState]:
    """Of one day's sessions, whether live, archived or still to come."""
    if not wanted:
        return []
    known = {s.id: s for s in await visit.do(sessions.states(session.id for session in wanted))}
    if len(known) < len(wanted):
        for old in await visit.exchange.stored(lambda store: store.archive.sessions(wanted[0].day)):
            status: SessionStatus = "failed" if old.status == "failed" else "settled"
            known.setdefault(old.id, SessionState(old.id, status, 0, 0, None))
    return [known.get(s.id) or SessionState(s.id, "scheduled", 0, 0, None) for s in wanted]


def _shown(visit: Visit, setup: MarketSetup, state: SessionState) -> bytes:
    # A failure's reason may name orders, and a count of orders would tell of a sealed book.
    reason = state.reason if visit.caller.operator else None
    fixed = _fixed_parts.get(state.id) or _fixed_parts.keep(state.id, _fixed_part(setup, state.id))
    return b'%s,"status":"%s","reason":%s}' % (fixed, state.status.encode(), orjson.dumps(reason))


def _fixed_part(setup: MarketSetup, session_id: str) -> bytes:
    """All but the status, as JSON that lacks its closing brace."""
    session = setup.session(session_id)
    assert session is not None
    info = SessionInfo(
        **{name: getattr(session, name) for name in Session.model_fields},
        status="scheduled",
        nodes=setup.nodes,
        requirements=reserves_of(setup, session).requirements,
    )
    return info.model_dump_json(exclude={"status", "reason"}).encode()[:-1]
