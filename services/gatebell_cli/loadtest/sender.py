"""Sends requests at a fixed rate, whatever the server does.

A request's time runs from when it was due, not from when a connection was free to take it, so
a stall counts against every request that it held up. httpx takes longer to send a request than
intake takes to answer it, so here they are written out beforehand and sent on bare streams.
"""

import asyncio
import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import orjson
from httptools import HttpParserError, HttpResponseParser

from gatebell.client import UnreachableError

UNSENT, UNANSWERED = "not sent in time", "no answer"
ANSWER_SECONDS = 30
# A sender that has fallen behind goes on for this long after its last request was due.
OVERTIME_SECONDS = 2


class Answer(NamedTuple):
    """Times are by `time.perf_counter`. `fault` is the problem's code, or empty for a 2xx."""

    due: float
    sent: float
    ended: float
    fault: str = ""
    detail: str = ""


def order_request(url: str, session: str, key: str, orders: object) -> bytes:
    address, body = urlsplit(url), orjson.dumps(orders)
    head = (
        f"POST {address.path}/v1/sessions/{quote(session, safe='')}/orders HTTP/1.1\r\n"
        f"Host: {address.netloc.rpartition('@')[2]}\r\nAuthorization: Bearer {key}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body


def send_at_rate(
    url: str,
    requests: Sequence[bytes],
    per_second: float,
    connections: int,
    on_start: Callable[[], object] | None = None,
) -> list[Answer]:
    """One answer for each request. `on_start` is called once the connections are open."""
    # A collection in this process would be taken for a stall of the server.
    gc.disable()
    try:
        return asyncio.run(_send_all(url, requests, per_second, connections, on_start))
    finally:
        gc.enable()


async def _send_all(
    url: str,
    requests: Sequence[bytes],
    per_second: float,
    connections: int,
    on_start: Callable[[], object] | None,
) -> list[Answer]:
    answers: dict[int, Answer] = {}

    async def work(connection: _Connection, turns: Iterator[int], start: float) -> None:
        for at in turns:
            due = start + at / per_second
            await asyncio.sleep(due - time.perf_counter())
            sent = time.perf_counter()
            if sent > start + len(requests) / per_second + OVERTIME_SECONDS:
                answers[at] = Answer(due, sent, sent, UNSENT)
            else:
                fault, detail = await connection.exchange(requests[at])
                answers[at] = Answer(due, sent, time.perf_counter(), fault, detail)

    pool = [_Connection(url) for _ in range(min(connections, len(requests)))]
    try:
        for connection in pool:
            await connection.open()
        if on_start:
            on_start()
        turns, start = iter(range(len(requests))), time.perf_counter()
        await asyncio.gather(*(work(connection, turns, start) for connection in pool))
    except OSError as error:
        raise UnreachableError(f"cannot open {len(pool)} connections to {url}: {error}") from None
    finally:
        for connection in pool:
            connection.close()
    return [answers[at] for at in range(len(requests))]


class _Response:
    def __init__(self) -> None:
        self.parser = HttpResponseParser(self)
        self.body, self.complete, self.keeps_alive = b"", False, False

    def on_body(self, body: bytes) -> None:
        self.body += body

    def on_message_complete(self) -> None:
        self.complete, self.keeps_alive = True, self.parser.should_keep_alive()

    def fault(self) -> tuple[str, str]:
        if (status := self.parser.get_status_code()) in (200, 201):
            return "", ""
        with suppress(orjson.JSONDecodeError, KeyError, TypeError):
            problem = orjson.loads(self.body)
            return str(problem["code"]), str(problem["detail"])
        return f"HTTP {status}", ""


class _Connection:
    """Opens again after a break. A request is never repeated: a failure is a finding."""

    def __init__(self, url: str) -> None:
        self._address = urlsplit(url)
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def open(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        if self._streams is None or self._streams[0].at_eof():
            self.close()
            secure = self._address.scheme == "https"
            port = self._address.port or (443 if secure else 80)
            opening = asyncio.open_connection(self._address.hostname, port, ssl=secure or None)
            self._streams = await asyncio.wait_for(opening, ANSWER_SECONDS)
        return self._streams

    def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
            self._streams = None

    async def exchange(self, request: bytes) -> tuple[str, str]:
        response = _Response()
        with suppress(OSError, HttpParserError):
            async with asyncio.timeout(ANSWER_SECONDS):
                reader, writer = await self.open()
                writer.write(request)
                while not response.complete and (data := await reader.read(2**16)):
                    response.parser.feed_data(data)
        if not response.keeps_alive:
            self.close()
        outcome = response.fault() if response.complete else (UNANSWERED, "")
        del response.parser  # they refer to each other, and the collector is off
        return outcome
