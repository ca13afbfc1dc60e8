"""The sync and the async client: the same calls, with retries that are safe."""

import asyncio
import copy
import os
import random
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from typing import Any, Self
from urllib.parse import urlsplit

import httpx

from gatebell.client.calls import Answer, Call
from gatebell.client.contract_routes import ContractRoutes
from gatebell.client.errors import UnreachableError
from gatebell.client.operator_routes import OperatorRoutes
from gatebell.client.routes import ParticipantRoutes
from gatebell.market.errors import InputError, Problem
from gatebell.market.events import EVENT_TYPES, AnyEvent

DEFAULT_URL = "http://127.0.0.1:8000"
POLL_SECONDS = 25
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class _Retries:
    """Decides whether a call is sent again, and after how long."""

    def __init__(self, call: Call[Any], url: str, seconds: float) -> None:
        self._call, self._url, self._seconds = call, url, seconds
        self._deadline: float | None = None
        self._backoff = 0.05

    def after_answer(self, response: httpx.Response) -> float | None:
        status = response.status_code
        if status == 429 or (status in (502, 503, 504) and self._call.repeatable):
            asked = response.headers.get("Retry-After", "")
            return self._pause(int(asked) if asked.isdecimal() else 0)
        return None

    def after_error(self, error: httpx.TransportError) -> float:
        safe = self._call.repeatable or isinstance(error, _NEVER_SENT)
        pause = self._pause(0) if safe else None
        if pause is None:
            cause = str(error) or type(error).__name__
            raise UnreachableError(f"no answer from the market at {self._url}: {cause}") from None
        return pause

    def _pause(self, least: float) -> float | None:
        now = time.monotonic()
        self._deadline = self._deadline or now + self._seconds
        pause = least + self._backoff * random.uniform(0.5, 1)
        self._backoff = min(2 * self._backoff, 2)
        return pause if now + pause <= self._deadline else None


class _Connection(ParticipantRoutes, ContractRoutes, OperatorRoutes):
    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout_seconds: float = 30,
        retry_seconds: float = 30,
    ) -> None:
        """`url` and `key` default to GATEBELL_URL and GATEBELL_KEY.

        A call that is safe to repeat is retried for `retry_seconds` while the market is away.
        """
        self.url = (url or os.environ.get("GATEBELL_URL") or DEFAULT_URL).rstrip("/")
        self._key = _checked(key or os.environ.get("GATEBELL_KEY") or "")
        self._timeout_seconds, self._retry_seconds = timeout_seconds, retry_seconds
        address = urlsplit(self.url)
        if address.scheme not in ("http", "https") or not address.hostname:
            raise InputError(Problem("bad-url", f"{self.url!r} is not an http or https address"))
        # Loading certificates is slow, and a proxy cannot reach this machine's loopback.
        self._open(verify=address.scheme == "https", trust_env=address.hostname not in _LOOPBACK)

    def _open(self, verify: bool, trust_env: bool) -> None:
        """Each kind of client makes its pool of connections."""

    def with_key(self, key: str) -> Self:
        """A client for another participant that shares this one's connections."""
        other = copy.copy(self)
        other._key = _checked(key)
        return other

    def without_retries(self) -> Self:
        """A client that shares this one's connections and fails at once."""
        other = copy.copy(self)
        other._retry_seconds = 0
        return other


def _checked(key: str) -> str:
    key = key.strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError(Problem("bad-key", "the key holds characters that no key has"))
    return key


class Client(_Connection):
    """Talks to a running market. Refusals raise `ApiError`, with the server's `code`."""

    def _open(self, verify: bool, trust_env: bool) -> None:
        self._http = httpx.Client(verify=verify, trust_env=trust_env)

    def send(self, call: Call[Answer]) -> Answer:
        request = call.request(self.url, self._key, self._timeout_seconds)
        retries = _Retries(call, self.url, self._retry_seconds)
        while True:
            try:
                response = self._http.send(request)
            except httpx.TransportError as error:
                time.sleep(retries.after_error(error))
                continue
            if (pause := retries.after_answer(response)) is None:
                return call.answer(response)
            time.sleep(pause)

    def follow(self, after: int = 0, types: Iterable[str] = EVENT_TYPES) -> Iterator[AnyEvent]:
        """Every event after the id `after`, each once and in order, across reconnections."""
        wanted = tuple(types)
        while True:
            page = self.events(after, POLL_SECONDS, wanted)
            yield from page.events
            after = page.last

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Connection):
    """`Client` for asyncio: the same calls, awaited."""

    def _open(self, verify: bool, trust_env: bool) -> None:
        self._http = httpx.AsyncClient(verify=verify, trust_env=trust_env)

    async def send(self, call: Call[Answer]) -> Answer:
        request = call.request(self.url, self._key, self._timeout_seconds)
        retries = _Retries(call, self.url, self._retry_seconds)
        while True:
            try:
                response = await self._http.send(request)
            except httpx.TransportError as error:
                await asyncio.sleep(retries.after_error(error))
                continue
            if (pause := retries.after_answer(response)) is None:
                return call.answer(response)
            await asyncio.sleep(pause)

    async def follow(
        self, after: int = 0, types: Iterable[str] = EVENT_TYPES
    ) -> AsyncIterator[AnyEvent]:
        """Every event after the id `after`, each once and in order, across reconnections."""
        wanted = tuple(types)
        while True:
            page = await self.events(after, POLL_SECONDS, wanted)
            for event in page.events:
                yield event
            after = page.last

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
