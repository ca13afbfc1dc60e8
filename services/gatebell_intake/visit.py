"""One request as a route sees it, and who may make it."""

import asyncio
import functools
import random
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from typing import Annotated, Any, TypeVar

import orjson
from fastapi import Depends, Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError

from gatebell.bus.connection import RefusedError
from gatebell.bus.ops import Op
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.session import Session
from gatebell_intake.exchange import Exchange
from gatebell_intake.gateway import bucket
from gatebell_intake.keys import Caller
from gatebell_intake.problems import invalid, suggestion

T = TypeVar("T")
_ATTEMPTS = 50


class Visit:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.exchange: Exchange = request.scope["exchange"]
        self.caller: Caller = request.scope["caller"]
        if request.scope["query_string"]:
            _check_parameters(request)

    async def do(self, op: Op[T]) -> T:
        return await self.exchange.bus.do(op)

    async def body(self, shape: type[T]) -> T:
        """JSON whatever the Content-Type says, so that `curl -d` works. No body is {}."""
        return parse(shape, await self.request.body() or b"{}")

    async def without_conflict(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Repeats a read, check and write that another request has got in between."""
        for _ in range(_ATTEMPTS - 1):
            try:
                return await attempt()
            except RefusedError as error:
                if error.code != "conflict":
                    raise
            await asyncio.sleep(random.uniform(0, 0.01))
        return await attempt()

    def waiting(self) -> AbstractContextManager[None]:
        """Counts a request that holds its connection open."""
        return self.exchange.throttle.connection(bucket(self.request.scope, self.caller))

    async def check_place(self, session: Session, period: int | None, node: str | None) -> None:
        if period is not None and period > session.periods:
            message = f"the session has periods 1 to {session.periods}, not {period}"
            raise InputError(Problem("unknown-period", message, "period"))
        await self.check_node(node)

    async def check_node(self, node: str | None, place: str = "node") -> None:
        if node is not None and node not in (await self.exchange.setup()).nodes:
            raise InputError(Problem("unknown-node", f"{node!r} is not in this market", place))


def parse(shape: type[T], document: bytes) -> T:
    """Strictly: `true` or "5" is not a number."""
    adapter = _adapter(shape)  # type: ignore[arg-type]
    try:
        return adapter.validate_json(document, strict=True)  # type: ignore[no-any-return]
    except ValidationError as error:
        faults = error.errors(include_url=False, include_context=False)
        raise invalid(faults, _field_names(adapter)) from None


def answer(content: BaseModel | dict[str, Any] | bytes, status: int = 200) -> Response:
    if isinstance(content, BaseModel):
        content = content.model_dump_json().encode()
    elif isinstance(content, dict):
        content = orjson.dumps(content)
    return Response(content, status, media_type="application/json")


@functools.cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


@functools.cache
def _field_names(adapter: TypeAdapter[Any]) -> frozenset[str]:
    schema = adapter.json_schema()
    models = (schema, *schema.get("$defs", {}).values())
    return frozenset(name for model in models for name in model.get("properties", ()))


def _check_parameters(request: Request) -> None:
    known = [field.alias for field in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            message = "this route has no such parameter" + suggestion(name, known)
            raise InputError(Problem("unknown-parameter", message, name))


async def anyone(request: Request) -> Visit:
    return Visit(request)


async def key_holder(request: Request) -> Visit:
    if request.scope["caller"].account is None:
        raise GatebellError("this needs a key: `Authorization: Bearer KEY`", "missing-key")
    return Visit(request)


async def operator(request: Request) -> Visit:
    visit = await key_holder(request)
    if not visit.caller.operator:
        raise GatebellError("this needs the operator's key", "operator-only")
    return visit


Anyone = Annotated[Visit, Depends(anyone)]
KeyHolder = Annotated[Visit, Depends(key_holder)]
Operator = Annotated[Visit, Depends(operator)]
