"""An operation on Redis as a value, so that sync and async callers share one definition."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from hashlib import sha1
from importlib.resources import files
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Argument = str | bytes | int | float

FORMAT = 1
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PRELUDE = files("gatebell.bus").joinpath("prelude.lua").read_text()


class Key(str):
    """A key's name within the market. The bus puts the namespace and format in front."""


def session_key(session: str, part: str = "") -> Key:
    """A session's hash, or a key that belongs to it. Names hold no control character."""
    return Key(f"session:{session}\x1f{part}" if part else f"session:{session}")


@dataclass(frozen=True)
class Op(Generic[T]):
    arguments: tuple[Argument, ...]
    parse: Callable[[Any], T]
    source: str | None = None


def command(*arguments: Argument, parse: Callable[[Any], T]) -> Op[T]:
    """One Redis command. `parse` gets the raw RESP2 reply: bytes, integers, lists or None."""
    return Op(arguments, parse)


class Script:
    """Lua that runs atomically, after `prelude.lua`. Its arguments are ARGV; it has no KEYS."""

    def __init__(self, body: str) -> None:
        self._source = _PRELUDE + body
        self._digest = sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    def __call__(self, *arguments: Argument, parse: Callable[[Any], T]) -> Op[T]:
        return Op(("EVALSHA", self._digest, 1, Key(""), *arguments), parse, self._source)


def nothing(_: Any) -> None:
    """Parses a reply that says nothing."""


def raw(reply: bytes | None) -> bytes | None:
    return reply


def texts(reply: list[bytes]) -> list[str]:
    return [item.decode() for item in reply]


def pairs(reply: list[bytes]) -> dict[str, bytes]:
    """A hash, as HGETALL gives it."""
    return {name.decode(): value for name, value in zip(reply[::2], reply[1::2], strict=True)}


def to_ms(instant: datetime) -> int:
    """Market time as Redis keeps it: milliseconds since 1970."""
    return (instant - EPOCH) // timedelta(milliseconds=1)


def from_ms(ms: int | bytes) -> datetime:
    return EPOCH + timedelta(milliseconds=int(ms))
