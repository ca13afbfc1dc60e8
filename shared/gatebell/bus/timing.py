"""How long each step of a session took, from the wall times that the steps leave in Redis."""

from gatebell.bus.ops import Op, command, session_key
from gatebell.market.api import SessionTiming

_FIELDS = ("gate_late", "sealed", "clear_began", "clear_ended", "settle_began", "settle_ended")


def read(session: str) -> Op[SessionTiming]:
    return command("HMGET", session_key(session), *_FIELDS, parse=_timing)


def _timing(reply: list[bytes | None]) -> SessionTiming:
    late, due, claimed, cleared, posting, settled = (float(ms) if ms else None for ms in reply)
    return SessionTiming(
        gate_late_seconds=_between(0, late),
        clear_wait_seconds=_between(due, claimed),
        clear_seconds=_between(claimed, cleared),
        settle_wait_seconds=_between(cleared or due, posting),
        settle_seconds=_between(posting, settled),
    )


def _between(first_ms: float | None, last_ms: float | None) -> float | None:
    """A session that runs again has times from its earlier run until it passes them."""
    if first_ms is None or last_ms is None or last_ms < first_ms:
        return None
    return round((last_ms - first_ms) / 1000, 6)
