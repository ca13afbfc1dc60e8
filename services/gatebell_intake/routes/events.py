"""The event feed, by long polling and by WebSocket."""

import asyncio
import contextlib
from collections.abc import Collection
from typing import Annotated

from fastapi import Query, Response, WebSocket, WebSocketDisconnect

from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.events import EVENT_TYPES, EventPage
from gatebell_intake.exchange import Exchange
from gatebell_intake.gateway import BEARER, admit, authorization, bucket
from gatebell_intake.operations import Subject
from gatebell_intake.problems import refusal, status_of, suggestion
from gatebell_intake.visit import Anyone, answer

subject = Subject("Events")

MAX_WAIT_SECONDS = 60
MAX_ID = 2**53
_POLICY_VIOLATION, _TRY_AGAIN_LATER = 1008, 1013

Wait = Annotated[
    float, Query(ge=0, le=MAX_WAIT_SECONDS, description="The most seconds to hold the answer.")
]
After = Annotated[int, Query(ge=0, le=MAX_ID, description="The last id that you have seen.")]
Types = Annotated[str, Query(description=f"Some of {','.join(EVENT_TYPES)}; all if empty.")]


@subject.route("GET /v1/events", gives=EventPage)
async def list_events(
    visit: Anyone, after: After = 0, wait: Wait = 0, types: Types = ""
) -> Response:
    """The public events and the caller's own, in order. Ask again with `after` set to `last`."""
    exchange = visit.exchange
    with visit.waiting():
        page, last = await exchange.feed.read(after, visit.caller, _wanted(types), wait)
    # The key may have been revoked during the wait.
    await exchange.keys.identify(authorization(visit.request.scope))
    return answer(b'{"events":[%s],"last":%d}' % (b",".join(item.json for item in page), last))


async def stream_events(socket: WebSocket) -> None:
    """Sends the same events as `list_events`, one a message, until either side closes."""
    exchange: Exchange = socket.scope["exchange"]
    try:
        caller = await admit(exchange, socket.scope)
        after, types = _cursor(socket), _wanted(socket.query_params.get("types", ""))
        with exchange.throttle.connection(bucket(socket.scope, caller)):
            await socket.accept(BEARER if BEARER in socket.scope["subprotocols"] else None)
            sending = asyncio.create_task(_send(socket, exchange, after, types))
            try:
                while (await socket.receive())["type"] != "websocket.disconnect":
                    pass
            finally:
                sending.cancel()
    except GatebellError as error:
        await socket.send_denial_response(refusal(error))


async def _send(socket: WebSocket, exchange: Exchange, after: int, types: Collection[str]) -> None:
    key = authorization(socket.scope)
    # The server raises RuntimeError when the reader has gone between two messages.
    with contextlib.suppress(WebSocketDisconnect, RuntimeError):
        try:
            caller = await exchange.keys.identify(key)
            while True:
                page, after = await exchange.feed.wait(after, caller, {*types, "account"})
                await exchange.keys.identify(key)
                for item in page:
                    if item.type in types:
                        await socket.send_text(item.json.decode())
        except GatebellError as error:
            code = _TRY_AGAIN_LATER if status_of(error) >= 500 else _POLICY_VIOLATION
            await socket.close(code, error.code)


def _cursor(socket: WebSocket) -> int:
    if unknown := socket.query_params.keys() - {"after", "types"}:
        message = (
            "the WebSocket takes `after` and `types`, and its key as a header or a subprotocol"
        )
        raise InputError(Problem("unknown-parameter", message, min(unknown)))
    after = socket.query_params.get("after", "0")
    if not (after.isascii() and after.isdecimal() and len(after) <= 15):
        raise InputError(Problem("invalid-value", "must be an event's id, or 0", "after"))
    return int(after)


def _wanted(types: str) -> frozenset[str]:
    names = frozenset(types.split(",") if types else EVENT_TYPES)
    for name in sorted(names.difference(EVENT_TYPES)):
        message = f"there is no event type {name!r}{suggestion(name, EVENT_TYPES)}"
        raise InputError(Problem("invalid-value", message, "types"))
    return names
