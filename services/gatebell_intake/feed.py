"""The event stream, read once from Redis and shared among all readers.

A reader is only a cursor. One that falls behind the recent events kept here reads from Redis or
the archive instead, so it holds up nobody and nothing queues for it.
"""

import asyncio
import contextlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Sequence
from operator import attrgetter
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
_ID = attrgetter("id")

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


class _Recent:
    """The newest events, with no gap among them, and sorted by addressee too."""

    def __init__(self, items: Sequence[Item] = ()) -> None:
        self.items: list[Item] = []
        self.bytes = 0
        self._by_addressee: dict[str, list[Item]] = defaultdict(list)
        for item in items:
            self.add(item)

    def add(self, item: Item) -> None:
        self.items.append(item)
        self.bytes += len(item.json)
        self._by_addressee[item.to].append(item)

    def holds(self, event: int) -> bool:
        return bool(self.items) and self.items[0].id <= event <= self.items[-1].id

    def after(self, event: int, caller: Caller) -> list[Item]:
        """Without those that are for others, so that a reader's work does not grow with them."""
        own = (self._by_addressee.get(to, []) for to in {events.PUBLIC, caller.id})
        lists = [self.items] if caller.operator else own
        later = (item for items in lists for item in items[bisect_right(items, event, key=_ID) :])
        return sorted(later, key=_ID)


class Feed:
    def __init__(
        self, bus: AsyncBus, read_archive: ReadArchive, on_account_change: Callable[[], None]
    ) -> None:
        self._bus = bus
        self._read_archive = read_archive
        self._on_account_change = on_account_change
        self._recent = _Recent()
        self._newest = 0
        self._arrived = asyncio.Event()
        # Each sleeping reader is woken with an id up to which there was nothing for it.
        self._sleepers: dict[asyncio.Future[int], tuple[Caller, Collection[str]]] = {}
        self._closed = False

    async def follow(self) -> None:
        """Keeps the recent events up to date, through any outage of Redis."""
        while True:
            try:
                if not self._newest:
                    self._start_from(await self._bus.do(events.last_id()))
                self._keep(
                    await self._bus.do(events.read(self._newest, _READ_COUNT, MAX_BLOCK_SECONDS))
                )
            except UnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)

    def close(self) -> None:
        """Ends every wait, so that the service can stop at once."""
        self._closed = True
        self._wake_all()

    async def read(
        self, after: int, caller: Caller, types: Collection[str], seconds: float
    ) -> tuple[list[Item], int]:
        """As `wait`, but sure to see what was written just now and has not got here yet."""
        written = await self._bus.do(events.last_id())
        if written > self._newest:
            # It is on its way, and waiting is cheaper than each reader fetching it again.
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_SECONDS):
                    while written > self._newest:
                        await self._arrived.wait()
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
            after = max(after, await self._sleep(caller, types, deadline))

    async def _sleep(self, caller: Caller, types: Collection[str], deadline: float | None) -> int:
        loop = asyncio.get_running_loop()
        woken: asyncio.Future[int] = loop.create_future()
        self._sleepers[woken] = caller, types
        alarm = deadline and loop.call_at(deadline, lambda: _wake(woken, self._newest))
        try:
            return await woken
        finally:
            del self._sleepers[woken]
            if alarm:
                alarm.cancel()

    async def _page(
        self, after: int, written: int, caller: Caller, types: Collection[str]
    ) -> tuple[list[Item], int]:
        page: list[Item] = []
        size = 0
        while after < max(written, self._newest):
            if self._recent.holds(after + 1):
                items, after = self._recent.after(after, caller), self._newest
            else:
                items = await self._stored(after)
                after = items[-1].id
            for item in items:
                if item.type in types and (not item.to or caller.owns(item.to)):
                    page.append(item)
                    size += len(item.json)
                    if len(page) >= PAGE_EVENTS or size >= PAGE_BYTES:
                        return page, item.id
        return page, after

    async def _stored(self, after: int) -> list[Item]:
        found: Sequence[StoredEvent] = await self._bus.do(events.read(after, _READ_COUNT))
        if not found or found[0].id != after + 1:
            found = await self._read_archive(after, _READ_COUNT)
        if not found or found[0].id != after + 1:
            raise UnavailableError(f"event {after + 1} is neither in Redis nor in the archive")
        return [_rendered(event) for event in found]

    def _start_from(self, last: int) -> None:
        """The events up to `last` have not come this way, and may be of any kind."""
        self._wake_all()
        self._recent, self._newest = _Recent(), last
        self._on_account_change()
        self._announce()

    def _keep(self, arrived: Sequence[StoredEvent]) -> None:
        if not arrived:
            return
        if arrived[0].id != self._newest + 1:
            self._start_from(arrived[0].id - 1)
        if self._recent.bytes > RECENT_BYTES:
            self._recent = _Recent(self._recent.items[(len(self._recent.items) + 1) // 2 :])
        news: dict[str | None, set[str]] = defaultdict(set)
        for event in arrived:
            self._recent.add(_rendered(event))
            news[event.to].add(event.type)
            news[None].add(event.type)
        if "account" in news[None]:
            self._on_account_change()
        for woken, (caller, types) in self._sleepers.items():
            if not (news[events.PUBLIC].isdisjoint(types) and news[caller.scope].isdisjoint(types)):
                _wake(woken, self._newest)
        self._newest = arrived[-1].id
        self._announce()

    def _announce(self) -> None:
        self._arrived.set()
        self._arrived = asyncio.Event()

    def _wake_all(self) -> None:
        for woken in self._sleepers:
            _wake(woken, self._newest)


def _wake(sleeper: asyncio.Future[int], quiet_through: int) -> None:
    if not sleeper.done():
        sleeper.set_result(quiet_through)
