"""The market clock: reading it, taking turns on it, and the operator's hold on it."""

import asyncio
from collections.abc import Callable

from fastapi import Response

from gatebell.bus import clock, seats
from gatebell.bus.clock import ClockState
from gatebell.market.api import Advance, Clock, Ready, SpeedChange
from gatebell_intake.operations import Subject
from gatebell_intake.routes.events import MAX_WAIT_SECONDS, Wait
from gatebell_intake.visit import Anyone, KeyHolder, Operator, Visit, answer

subject = Subject("Clock")


@subject.route("GET /v1/clock", gives=Clock)
async def get_clock(visit: Anyone) -> Response:
    return _shown(visit, await visit.do(clock.read()))


@subject.route("POST /v1/clock/join", gives=Clock)
async def join_clock(visit: KeyHolder) -> Response:
    """From now on a stepped clock gives the caller a `turn` event at each stop, and waits."""
    return _shown(visit, await visit.do(seats.join(visit.caller.id)))


@subject.route("POST /v1/clock/ready", Ready, Clock)
async def say_ready(visit: KeyHolder, wait: Wait = 0) -> Response:
    """Ends the caller's turn, joining the clock if need be. The body may be left out.

    With `wait`, the answer comes at the caller's next turn, or after that many seconds.
    """
    ready, member = await visit.body(Ready), visit.caller.id
    state = await visit.do(seats.ready(member, ready.tick, ready.until, ready.alarm))
    if wait:
        with visit.waiting():
            state = await _wait(
                visit, state, lambda s: s.finished or s.seen_by(member).your_turn, "turn", wait
            )
    return _shown(visit, state)


@subject.route("POST /v1/clock/leave", gives=Clock)
async def leave_clock(visit: KeyHolder) -> Response:
    """The clock no longer waits for the caller."""
    return _shown(visit, await visit.do(seats.leave(visit.caller.id)))


@subject.route("POST /v1/clock/advance", Advance, Clock)
async def advance_clock(visit: Operator) -> Response:
    """Plays every event up to `to`, and answers when that work is done. Time never goes back."""
    to = (await visit.body(Advance)).to
    state = await visit.do(clock.advance(to))
    while not state.has_played(to) and not await visit.request.is_disconnected():
        state = await _wait(visit, state, lambda s: s.has_played(to), "clock", MAX_WAIT_SECONDS)
    return _shown(visit, state)


@subject.route("POST /v1/clock/pause", gives=Clock)
async def pause_clock(visit: Operator) -> Response:
    return _shown(visit, await visit.do(clock.pause()))


@subject.route("POST /v1/clock/resume", gives=Clock)
async def resume_clock(visit: Operator) -> Response:
    return _shown(visit, await visit.do(clock.resume()))


@subject.route("POST /v1/clock/speed", SpeedChange, Clock)
async def set_speed(visit: Operator) -> Response:
    return _shown(visit, await visit.do(clock.set_speed((await visit.body(SpeedChange)).speed)))


async def _wait(
    visit: Visit, state: ClockState, done: Callable[[ClockState], bool], sign: str, seconds: float
) -> ClockState:
    """Reads the clock again after each event of the type `sign`."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + seconds
    while not done(state) and (left := deadline - loop.time()) > 0:
        await visit.exchange.feed.wait(state.last_event, visit.caller, (sign, "finished"), left)
        state = await visit.do(clock.read())
    return state


def _shown(visit: Visit, state: ClockState) -> Response:
    return answer(state.seen_by(visit.caller.id, visit.caller.operator))
