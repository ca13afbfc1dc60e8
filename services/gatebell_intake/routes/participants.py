"""Participants, their keys and their credit."""

from collections.abc import Callable

from fastapi import Response

from gatebell.bus import participants
from gatebell.bus.connection import RefusedError
from gatebell.bus.ops import Op
from gatebell.market.api import CreditChange, IssuedKey, NewParticipant, Participant, Participants
from gatebell.market.errors import GatebellError
from gatebell.market.money import OPERATOR
from gatebell_intake.operations import Subject
from gatebell_intake.visit import KeyHolder, Operator, Visit, answer

subject = Subject("Participants")


@subject.route("POST /v1/participants", NewParticipant, IssuedKey, statuses=(201,))
async def add_participant(visit: Operator) -> Response:
    """Registers a participant and shows its key, this once."""
    new, key = await visit.body(NewParticipant), participants.new_key()
    if new.id == OPERATOR:
        raise GatebellError(f"{OPERATOR!r} is the market's own account", "participant-exists")
    try:
        await visit.do(participants.register(new, key))
    except RefusedError as error:
        advice = "POST /v1/participants/{id}/key gives it a new key"
        raise GatebellError(f"{new.id!r} {error}; {advice}", error.code) from None
    return _issued(new.id, key)


@subject.route("GET /v1/participants", gives=Participants)
async def list_participants(visit: Operator) -> Response:
    return answer(Participants(participants=tuple(await visit.do(participants.read_all()))))


@subject.route("GET /v1/me", gives=Participant)
async def get_me(visit: KeyHolder) -> Response:
    """Whose key this is."""
    assert visit.caller.account is not None
    return answer(visit.caller.account)


@subject.route("POST /v1/participants/{participant:path}/key", gives=IssuedKey, statuses=(201,))
async def renew_key(visit: Operator, participant: str) -> Response:
    """Issues a new key, and revokes the old one."""
    key = participants.new_key()
    await _change(visit, participant, lambda account: participants.set_key(account, key))
    return _issued(participant, key)


@subject.route("DELETE /v1/participants/{participant:path}/key", statuses=(204,))
async def revoke_key(visit: Operator, participant: str) -> Response:
    """The key stops working, on open connections too. The participant's orders stay."""
    await _change(visit, participant, lambda account: participants.set_key(account, None))
    return Response(status_code=204)


@subject.route("PUT /v1/participants/{participant:path}/credit", CreditChange, Participant)
async def set_credit_limit(visit: Operator, participant: str) -> Response:
    """Applies to new orders, and counts those that are stored. Null lifts the limit."""
    limit = (await visit.body(CreditChange)).credit_limit
    return answer(
        await _change(visit, participant, lambda old: participants.set_credit_limit(old, limit))
    )


async def _change(
    visit: Visit, participant: str, change: Callable[[Participant], Op[Participant]]
) -> Participant:
    async def attempt() -> Participant:
        account = await visit.do(participants.read(participant))
        if account is None:
            raise GatebellError(f"there is no participant {participant!r}", "unknown-participant")
        return await visit.do(change(account))

    changed = await visit.without_conflict(attempt)
    visit.exchange.keys.forget()
    return changed


def _issued(participant: str, key: str) -> Response:
    response = answer(IssuedKey(id=participant, key=key), 201)
    response.headers["Cache-Control"] = "no-store"
    return response
