"""Takes the busiest request past the framework's routing, which costs more than storing it."""

import re
from types import SimpleNamespace

from fastapi import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from gatebell_intake.routes.orders import submit_orders
from gatebell_intake.visit import Visit

_ORDERS = re.compile(r"/v1/sessions/([^/]+)/orders")
_ROUTE = SimpleNamespace(name=submit_orders.__name__)


class Express:
    """Only a plain POST of orders with a key. The router answers, or refuses, all the rest."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        plain = scope.get("method") == "POST" and not scope["query_string"]
        if plain and scope["caller"].account and (found := _ORDERS.fullmatch(scope["path"])):
            scope["route"] = _ROUTE
            response = await submit_orders(Visit(Request(scope, receive)), found[1])
            await response(scope, receive, send)
        else:
            await self._app(scope, receive, send)
