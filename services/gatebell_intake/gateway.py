"""What every request passes first: its key, its rate and its size. Plain ASGI, for speed."""

import time
from collections.abc import Hashable

import structlog
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gatebell.bus.metrics import INTAKE_SECONDS
from gatebell.market.errors import GatebellError
from gatebell_intake.exchange import Exchange
from gatebell_intake.keys import NOBODY, Caller
from gatebell_intake.problems import refusal, status_of

BEARER = "bearer"
OPERATOR_BODY_MB = 64
_MB = 2**20
_LOG_EVERY_SECONDS = 5
_log = structlog.get_logger()


def header(scope: Scope, name: bytes) -> bytes | None:
    return next((value for key, value in scope["headers"] if key == name), None)


def authorization(scope: Scope) -> bytes | None:
    """A browser's WebSocket cannot set a header, so it offers the subprotocols `bearer, KEY`."""
    offered = scope.get("subprotocols", [])
    if len(offered) == 2 and offered[0] == BEARER:
        return " ".join(offered).encode()
    return header(scope, b"authorization")


def bucket(scope: Scope, caller: Caller) -> Hashable:
    """Whom a request counts against: the participant, or else the address."""
    return caller.id or ("address", (scope.get("client") or ("",))[0])


async def admit(exchange: Exchange, scope: Scope) -> Caller:
    caller = NOBODY
    try:
        caller = await exchange.keys.identify(authorization(scope))
    finally:
        if not caller.trusted:
            exchange.throttle.count(bucket(scope, caller))
    return caller


class Gateway:
    """Leaves the caller in `scope["caller"]`, and turns every failure into a problem document."""

    def __init__(self, app: ASGIApp, exchange: Exchange) -> None:
        self._app = app
        self._exchange = exchange
        self._quiet_until = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["exchange"], scope["caller"] = self._exchange, NOBODY
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began = time.perf_counter()
        try:
            if scope["path"].startswith("/v1/"):
                scope["caller"] = await admit(self._exchange, scope)
            await self._app(scope, self._bounded(scope, receive), send)
        except GatebellError as error:
            if status_of(error) >= 500 and began >= self._quiet_until:
                self._quiet_until = began + _LOG_EVERY_SECONDS
                _log.warning("refusing requests", cause=str(error))
            await refusal(error)(scope, receive, send)
        except ClientDisconnect:
            return
        except Exception:
            _log.exception("a request failed", method=scope["method"], path=scope["path"])
            failure = GatebellError("intake failed; its log says why", "internal-error")
            await refusal(failure)(scope, receive, send)
        route = getattr(scope.get("route"), "name", "none")
        INTAKE_SECONDS.labels(route).observe(time.perf_counter() - began)

    def _bounded(self, scope: Scope, receive: Receive) -> Receive:
        most_mb = self._exchange.settings.max_body_mb
        if scope["caller"].operator:
            most_mb = max(most_mb, OPERATOR_BODY_MB)
        received = 0

        def check(size: int) -> None:
            if size > most_mb * _MB:
                message = f"a body may have {most_mb:g} MB; send the orders in several batches"
                raise GatebellError(message, "body-too-large")

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        check(int(header(scope, b"content-length") or 0))
        return counted
