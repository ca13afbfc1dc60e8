"""The event stream, read once from Redis and shared among all readers.

A reader is only a cursor. One that falls behind the recent events kept here reads from Redis or
the archive instead, so it holds up nobody and nothing queues for it.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection, Sequence
from typing import NamedTuple

import orjson

from gatebell.bus import events
from gatebell.bus.connection import MAX_BLOCK_SECONDS, AsyncBus, UnavailableError
from gatebell.bus.events import StoredEvent
from gatebell.bus.ops import from_ms
from gatebell_intake.keys import Caller

PAGE_EVENTS = 1000
PAGE_BYTES = 2**21
RECENT_BYTES = 2**24
_READ_COUNT = 250
_RETRY_SECONDS = 0.2

ReadArchive = Callable[[int, int], Awaitable[Sequence[StoredEvent]]]


class Item(NamedTuple):
    id: int
    type: str
    to: str
    json: bytes


def _rendered(event: StoredEvent) -> Item:
    envelope = {
        "id": event.id,
        "type": event.type,
        "time": from_ms(event.time_ms),
        "participant": event.to or None,
    }
    head = orjson.dumps(envelope, option=orjson.OPT_UTC_Z)
    whole = head if event.data == b"{}" else head[:-1] + b"," + event.data[1:]
    return Item(event.id, event.type, event.to, whole)


class Feed:
    def __init__(
        self, bus: AsyncBus, read_archive: ReadArchive, on_account_change: Callable[[], None]
    ) -> None:
        self._bus = bus
        self._read_archive = read_archive
        self._on_account_change = on_account_change
        self._recent: dict[int, Item] = {}
        self._recent_bytes = 0
        self._newest = 0
        self._arrived = asyncio.Event()
        self._closed = False

    async def follow(self) -> None:
        """Keeps the recent events up to date, through any outage of Redis."""
        while True:
            try:
                if not self._newest:
                    self._newest = await self._bus.do(events.last_id())
                    self._on_account_change()
                    self._wake()
                self._keep(
                    await self._bus.do(events.read(self._newest, _READ_COUNT, MAX_BLOCK_SECONDS))
                )
            except UnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)

    def close(self) -> None:
        """Ends every wait, so that the service can stop at once."""
        self._closed = True
        self._wake()

    async def read(
        self, after: int, caller: Caller, types: Collection[str], seconds: float
    ) -> tuple[list[Item], int]:
        """As `wait`, but sure to see what was written just now and has not got here yet."""
        written = await self._bus.do(events.last_id())
        page, after = await self._page(after, written, caller, types)
        return (page, after) if page else await self.wait(after, caller, types, seconds)

    async def wait(
        self, after: int, caller: Caller, types: Collection[str], seconds: float | None = None
    ) -> tuple[list[Item], int]:
        """The caller's next events, and the id to go on from."""
        loop = asyncio.get_running_loop()
        deadline = None if seconds is None else loop.time() + seconds
        while True:
            page, after = await self._page(after, 0, caller, types)
            if page or (deadline is not None and loop.time() >= deadline):
                return page, after
            if self._closed:
                raise UnavailableError("intake is stopping")
            if after >= self._newest:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout_at(deadline):
                        await self._arrived.wait()

    async def _page(
        self, after: int, written: int, caller: Caller, types: Collection[str]
    ) -> tuple[list[Item], int]:
        page: list[Item] = []
        size = 0
        while after < max(written, self._newest):
            recent = self._recent.get(after + 1)
            for item in [recent] if recent else await self._stored(after):
                after = item.id
                if item.type in types and (not item.to or caller.owns(item.to)):
                    page.append(item)
                    size += len(item.json)
                    if len(page) >= PAGE_EVENTS or size >= PAGE_BYTES:
                        return page, after
        return page, after

    async def _stored(self, after: int) -> list[Item]:
        found: Sequence[StoredEvent] = await self._bus.do(events.read(after, _READ_COUNT))
        if not found or found[0].id != after + 1:
            found = await self._read_archive(after, _READ_COUNT)
        if not found or found[0].id != after + 1:
            raise UnavailableError(f"event {after + 1} is neither in Redis nor in the archive")
        return [_rendered(event) for event in found]

    def _keep(self, arrived: Sequence[StoredEvent]) -> None:
        for event in arrived:
            if event.type == "account" or event.id != self._newest + 1:
                self._on_account_change()
            item = self._recent[event.id] = _rendered(event)
            self._recent_bytes += len(item.json)
            self._newest = event.id
        if self._recent_bytes > RECENT_BYTES:
            for oldest in list(self._recent)[: (len(self._recent) + 1) // 2]:
                self._recent_bytes -= len(self._recent.pop(oldest).json)
        if arrived:
            self._wake()

    def _wake(self) -> None:
        self._arrived.set()
        self._arrived = asyncio.Event()
