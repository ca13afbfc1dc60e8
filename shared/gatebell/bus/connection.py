"""Runs operations against Redis, blocking or in an event loop."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisError, ResponseError
from redis.retry import Retry

from gatebell.bus.ops import FORMAT, Argument, Key, Op, command
from gatebell.bus.settings import Settings
from gatebell.market.errors import GatebellError

T = TypeVar("T")

MAX_BLOCK_SECONDS = 5
_REFUSED = b"\0refused"
_CANNOT_STORE = ("MISCONF", "OOM", "READONLY", "LOADING", "BUSY", "NOREPLICAS", "MASTERDOWN")
_OPTIONS: dict[str, Any] = {
    "protocol": 2,
    "socket_connect_timeout": 2,
    "socket_timeout": MAX_BLOCK_SECONDS + 5,
    "socket_keepalive": True,
    "max_connections": 10_000,
}


class UnavailableError(GatebellError):
    """Redis is away or cannot store. The operation may or may not have happened."""

    code = "unavailable"


class RefusedError(GatebellError):
    """A script declined, and changed nothing."""


def key_prefix(namespace: str) -> str:
    return f"{namespace}:{FORMAT}:"


class _Namespace:
    def __init__(self, namespace: str) -> None:
        self.namespace = namespace
        self.prefix = key_prefix(namespace)

    def _wire(self, op: Op[Any]) -> list[Argument]:
        return [self.prefix + item if type(item) is Key else item for item in op.arguments]


class Bus(_Namespace):
    """Safe to share between threads. An operation may block for up to MAX_BLOCK_SECONDS."""

    def __init__(self, url: str, namespace: str = "gatebell") -> None:
        super().__init__(namespace)
        self.redis = redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_OPTIONS)
        self.redis.response_callbacks.clear()

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.require("redis_url"), settings.namespace)

    def do(self, op: Op[T]) -> T:
        send: Any = self.redis.execute_command
        try:
            try:
                return _parsed(op, send(*self._wire(op)))
            except NoScriptError:
                return _parsed(op, send("EVAL", op.source, *self._wire(op)[2:]))
        except RedisError as error:
            raise _explained(error) from error

    def do_all(self, ops: Sequence[Op[T]]) -> list[T]:
        """In order and in one round trip, but not as one transaction."""
        pipeline: Any = self.redis.pipeline(transaction=False)
        loads = _script_loads(ops)
        for arguments in (*loads, *map(self._wire, ops)):
            pipeline.execute_command(*arguments)
        try:
            return list(map(_parsed, ops, pipeline.execute()[len(loads) :]))
        except RedisError as error:
            raise _explained(error) from error

    def answers(self) -> bool:
        """Whether the server is up and has loaded its data."""
        try:
            return self.do(command("PING", parse=bool))
        except UnavailableError:
            return False

    def close(self) -> None:
        self.redis.close()


class AsyncBus(_Namespace):
    """The same as Bus, for one event loop."""

    def __init__(self, url: str, namespace: str = "gatebell") -> None:
        super().__init__(namespace)
        self.redis = redis.asyncio.Redis.from_url(url, retry=AsyncRetry(NoBackoff(), 0), **_OPTIONS)
        self.redis.response_callbacks.clear()

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.require("redis_url"), settings.namespace)

    async def do(self, op: Op[T]) -> T:
        send: Any = self.redis.execute_command
        try:
            try:
                return _parsed(op, await send(*self._wire(op)))
            except NoScriptError:
                return _parsed(op, await send("EVAL", op.source, *self._wire(op)[2:]))
        except RedisError as error:
            raise _explained(error) from error

    async def do_all(self, ops: Sequence[Op[T]]) -> list[T]:
        pipeline: Any = self.redis.pipeline(transaction=False)
        loads = _script_loads(ops)
        for arguments in (*loads, *map(self._wire, ops)):
            pipeline.execute_command(*arguments)
        try:
            return list(map(_parsed, ops, (await pipeline.execute())[len(loads) :]))
        except RedisError as error:
            raise _explained(error) from error

    async def do_each(self, ops: Sequence[Op[T]]) -> list[T | Exception]:
        """In one round trip. An operation that fails gives its error and harms no other."""
        pipeline: Any = self.redis.pipeline(transaction=False)
        for op in ops:
            pipeline.execute_command(*self._wire(op))
        try:
            replies = await pipeline.execute(raise_on_error=False)
        except RedisError as error:
            raise _explained(error) from error
        outcomes: list[T | Exception] = []
        for op, reply in zip(ops, replies, strict=True):
            try:
                if isinstance(reply, NoScriptError):
                    outcomes.append(await self.do(op))
                else:
                    failed = isinstance(reply, RedisError)
                    outcomes.append(_explained(reply) if failed else _parsed(op, reply))
            except (GatebellError, RedisError) as error:
                outcomes.append(error)
        return outcomes

    async def close(self) -> None:
        await self.redis.aclose()


def _script_loads(ops: Sequence[Op[Any]]) -> list[tuple[str, ...]]:
    return [("SCRIPT", "LOAD", source) for source in {op.source for op in ops} if source]


def _parsed(op: Op[T], reply: Any) -> T:
    if op.source and type(reply) is list and reply and reply[0] == _REFUSED:
        raise RefusedError(reply[2].decode(), reply[1].decode())
    return op.parse(reply)


def _explained(error: RedisError) -> Exception:
    """A fault in a command is a bug and stays what it is; all else is an outage."""
    if type(error) is ResponseError and not any(word in str(error) for word in _CANNOT_STORE):
        return ResponseError(*error.args)
    return UnavailableError(f"Redis is not available: {error}")
