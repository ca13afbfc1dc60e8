"""A request as data, so that each route is written once for the sync and the async client."""

import functools
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload
from urllib.parse import quote

import httpx
from pydantic import BaseModel
from pydantic_core import to_json

from gatebell.client.errors import ApiError

if TYPE_CHECKING:
    from gatebell.client.connection import AsyncClient, Client

Answer = TypeVar("Answer")
Model = TypeVar("Model", bound=BaseModel)
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Call(Generic[Answer]):
    """`repeatable` says that sending the request twice does no more than sending it once."""

    method: str
    path: tuple[str, ...]
    read: Callable[[bytes], Answer]
    body: object = None
    query: Mapping[str, object] = field(default_factory=dict)
    repeatable: bool = True
    wait_seconds: float | None = 0

    def request(self, url: str, key: str | None, timeout_seconds: float) -> httpx.Request:
        headers = {"Content-Type": "application/json"}
        if key:
            headers["Authorization"] = f"Bearer {key}"
        patience = None if self.wait_seconds is None else timeout_seconds + self.wait_seconds
        return httpx.Request(
            self.method,
            "/".join([url, "v1", *map(_segment, self.path)]),
            params={
                name: value.isoformat() if isinstance(value, date) else str(value)
                for name, value in self.query.items()
                if value is not None
            },
            content=None if self.body is None else to_json(_sparse(self.body)),
            headers=headers,
            extensions={"timeout": httpx.Timeout(timeout_seconds, read=patience).as_dict()},
        )

    def answer(self, response: httpx.Response) -> Answer:
        if not response.is_success:
            raise ApiError.from_response(response)
        return self.read(response.content)


def _segment(name: str) -> str:
    # An id of dots alone would otherwise be read as a relative path.
    return quote(name, safe="").replace(".", "%2E")


def _sparse(body: object) -> object:
    """Models without the fields that were never set, which are most of an order's."""
    if isinstance(body, BaseModel):
        return body.model_dump(mode="json", exclude_unset=True)
    if isinstance(body, list):
        return [_sparse(item) if isinstance(item, BaseModel) else item for item in body]
    if isinstance(body, dict):
        return {name: _sparse(value) for name, value in body.items()}
    return body


def reader(model: type[Model]) -> Callable[[bytes], Model]:
    """Fields that a newer server adds are passed over."""
    return functools.partial(model.model_validate_json, extra="ignore")


def nothing(_: bytes) -> None:
    return None


class Route(Generic[Arguments, Answer]):
    """Turns a method that builds a `Call` into one that sends it, awaited on `AsyncClient`."""

    def __init__(self, build: Callable[Concatenate[Any, Arguments], Call[Answer]]) -> None:
        @functools.wraps(build)
        def send(client: Any, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
            return client.send(build(client, *args, **kwargs))

        self._send = send

    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[Arguments, Answer]: ...

    @overload
    def __get__(
        self, client: "AsyncClient", owner: type
    ) -> Callable[Arguments, Coroutine[Any, Any, Answer]]: ...

    def __get__(self, client: Any, owner: type) -> Any:
        return self._send.__get__(client, owner)
