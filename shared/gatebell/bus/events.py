"""The market's one ordered stream of events, public and private."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from gatebell.bus.connection import MAX_BLOCK_SECONDS
from gatebell.bus.ops import Argument, Key, Op, Script, command, from_ms, nothing

PUBLIC = ""
EVENTS = Key("events")

# An event to write: its type, its data as a JSON object, and whose it is.
Notice = tuple[str, bytes, str]


class StoredEvent(NamedTuple):
    """Ids count from 1 with no gaps. `time_ms` is market time."""

    id: int
    time_ms: int
    type: str
    to: str
    data: bytes


def notice(type_: str, to: str = PUBLIC, /, **data: object) -> Notice:
    return type_, orjson.dumps(data), to


def flatten(notices: Iterable[Notice]) -> list[Argument]:
    """The arguments that a script's `emit_all` takes."""
    return [part for each in notices for part in each]


_PUBLISH = Script("emit_all(1)")


def publish(notices: Iterable[Notice]) -> Op[None]:
    return _PUBLISH(*flatten(notices), parse=nothing)


def read(after: int, count: int = 1000, wait_seconds: float = 0) -> Op[list[StoredEvent]]:
    """Everyone's events. If the first is not `after + 1`, those between are in the archive."""
    wait_ms = round(min(wait_seconds, MAX_BLOCK_SECONDS) * 1000)
    block = ("BLOCK", wait_ms) if wait_ms > 0 else ()
    return command("XREAD", "COUNT", count, *block, "STREAMS", EVENTS, f"0-{after}", parse=_events)


def last_id() -> Op[int]:
    return command("HGET", Key("clock"), "events", parse=lambda reply: int(reply or 0))


def forget_through(last: int) -> Op[None]:
    return command("XTRIM", EVENTS, "MINID", f"0-{last + 1}", parse=nothing)


def _events(reply: Any) -> list[StoredEvent]:
    return [_event(id_, *cells[1::2]) for id_, cells in (reply[0][1] if reply else ())]


def _event(id_: bytes, type_: bytes, to: bytes, time_ms: bytes, data: bytes) -> StoredEvent:
    if type_ == b"clock":
        # Lua has no calendar, so it wrote the time as a number.
        document = orjson.loads(data)
        document["clock"]["now"] = from_ms(document["clock"]["now"])
        data = orjson.dumps(document, option=orjson.OPT_UTC_Z)
    return StoredEvent(int(id_[2:]), int(time_ms), type_.decode(), to.decode(), data)
