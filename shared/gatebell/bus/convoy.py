"""Sends operations that arrive together in one round trip, where they also share one fsync."""

import asyncio
from collections import deque
from typing import Any, TypeVar

from gatebell.bus.connection import AsyncBus
from gatebell.bus.ops import Op

T = TypeVar("T")

# A backlog leaves in parts, so that this process reads new requests while Redis stores the last.
_MOST_ARGUMENTS = 1500


class Convoy:
    """For operations that never block. One that finds the way free leaves at once.

    The longer the backlog, the less each operation costs, so a stall does not feed itself.
    """

    def __init__(self, bus: AsyncBus) -> None:
        self._bus = bus
        self._waiting: deque[tuple[Op[Any], asyncio.Future[Any]]] = deque()
        self._driver: asyncio.Task[None] | None = None

    async def do(self, op: Op[T]) -> T:
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((op, answer))
        if self._driver is None or self._driver.done():
            self._driver = asyncio.create_task(self._drive())
        return await answer

    async def _drive(self) -> None:
        while self._waiting:
            leaving, size = [], 0
            while self._waiting and size < _MOST_ARGUMENTS:
                leaving.append(self._waiting.popleft())
                size += len(leaving[-1][0].arguments)
            try:
                outcomes = await self._bus.do_each([op for op, _ in leaving])
            except Exception as error:
                outcomes = [error] * len(leaving)
            for (_, answer), outcome in zip(leaving, outcomes, strict=True):
                if answer.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    answer.set_exception(outcome)
                else:
                    answer.set_result(outcome)
