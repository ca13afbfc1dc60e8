"""Declares routes. What one takes and gives is only noted here, which keeps start-up short."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import Response

Endpoint = TypeVar("Endpoint", bound=Callable[..., Awaitable[Response]])
XML = "application/xml"


@dataclass(frozen=True)
class Operation:
    """`takes` and `gives` are types of JSON, XML, or None for no body."""

    subject: str
    method: str
    path: str
    endpoint: Callable[..., Awaitable[Response]]
    takes: Any
    gives: Any
    statuses: Sequence[int]


class Subject:
    """The routes under one heading of the documentation."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.operations: list[Operation] = []

    def route(
        self, line: str, takes: Any = None, gives: Any = None, statuses: Sequence[int] = (200,)
    ) -> Callable[[Endpoint], Endpoint]:
        """`line` is the method and the path, such as "GET /v1/clock"."""

        def declare(endpoint: Endpoint) -> Endpoint:
            method, path = line.split()
            self.operations.append(
                Operation(self.name, method, path, endpoint, takes, gives, statuses)
            )
            return endpoint

        return declare
