"""Puts the routes, the documentation and the gateway together."""

import asyncio
import functools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from gatebell.market.errors import GatebellError
from gatebell_intake.exchange import Exchange
from gatebell_intake.express import Express
from gatebell_intake.gateway import Gateway
from gatebell_intake.openapi import describe
from gatebell_intake.pages import add_pages
from gatebell_intake.problems import invalid, refusal
from gatebell_intake.routes import (
    accounts,
    clock,
    contracts,
    entsoe,
    events,
    health,
    orders,
    participants,
    results,
    sessions,
    system,
    trades,
)

# Routes are tried in this order, so the busiest come first.
SUBJECTS = (
    *(orders, clock, events, sessions, results, trades, accounts),
    *(contracts, entsoe, participants, system, health),
)
OPERATIONS = [operation for module in SUBJECTS for operation in module.subject.operations]
_METHODS = ("GET", "POST", "PUT", "DELETE")


def create_app(exchange: Exchange) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        following = asyncio.create_task(exchange.feed.follow())
        yield
        following.cancel()
        await exchange.bus.close()

    app = FastAPI(
        title="Gatebell",
        version=version("gatebell"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        exception_handlers={HTTPException: _no_route, RequestValidationError: _bad_parameter},
    )
    app.add_middleware(Express)
    app.add_middleware(Gateway, exchange=exchange)
    for operation in OPERATIONS:
        name = operation.endpoint.__name__
        app.add_api_route(
            operation.path,
            operation.endpoint,
            methods=[operation.method],
            tags=[operation.subject],
            operation_id=name,
            summary=name.replace("_", " ").capitalize(),
        )
    app.add_api_websocket_route("/v1/ws", events.stream_events)
    app.add_api_route("/metrics", health.get_metrics, include_in_schema=False)
    add_pages(app)
    app.openapi = functools.cache(lambda: describe(app, OPERATIONS))  # type: ignore[method-assign]
    return app


async def _no_route(request: Request, error: HTTPException) -> Response:
    if error.status_code != 405:
        return refusal(GatebellError("there is no such route; /docs lists them", "not-found"))
    allowed = ", ".join(
        method
        for method in _METHODS
        if any(
            route.matches({**request.scope, "method": method})[0] == Match.FULL
            for route in request.app.routes
        )
    )
    response = refusal(GatebellError(f"this route takes {allowed}", "method-not-allowed"))
    response.headers["Allow"] = allowed
    return response


async def _bad_parameter(_: Request, error: RequestValidationError) -> Response:
    return refusal(invalid({**fault, "loc": fault["loc"][1:]} for fault in error.errors()))
