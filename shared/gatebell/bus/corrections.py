"""Settled sessions whose readings or prices have changed, until the difference is announced."""

from collections.abc import Iterable
from typing import Any

from gatebell.bus.connection import MAX_BLOCK_SECONDS
from gatebell.bus.events import Notice, flatten
from gatebell.bus.ops import Argument, Key, Op, Script, command, nothing

_DUE = Key("corrections")

_ANNOUNCE = Script("""
if tonumber(redis.call('HGET', key('announced'), ARGV[1]) or 1) < tonumber(ARGV[2]) then
  redis.call('HSET', key('announced'), ARGV[1], ARGV[2])
  emit_all(3)
end
""")


def request(session: str) -> Op[bytes]:
    """Gives a ticket."""
    return command("XADD", _DUE, "*", "session", session, parse=bytes)


def due(wait_seconds: float = 0) -> Op[list[tuple[bytes, str]]]:
    """The oldest tickets with their sessions, waiting a while for the first."""
    wait_ms = round(min(wait_seconds, MAX_BLOCK_SECONDS) * 1000)
    block: tuple[Argument, ...] = ("BLOCK", wait_ms) if wait_ms > 0 else ()
    return command("XREAD", "COUNT", 100, *block, "STREAMS", _DUE, "0", parse=_tickets)


def finish(*tickets: bytes) -> Op[None]:
    return command("XDEL", _DUE, *tickets, parse=nothing)


def announced(session: str) -> Op[int]:
    """The latest version that has been announced."""
    return command("HGET", Key("announced"), session, parse=lambda reply: int(reply or 1))


def announce(session: str, version: int, notices: Iterable[Notice]) -> Op[None]:
    """Publishes the events of a version after the first, once."""
    return _ANNOUNCE(session, version, *flatten(notices), parse=nothing)


def _tickets(reply: Any) -> list[tuple[bytes, str]]:
    return [(ticket, cells[1].decode()) for ticket, cells in reply[0][1]] if reply else []
