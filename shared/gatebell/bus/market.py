"""Opening a market in Redis, and reading back what it was opened with."""

from typing import Any
from uuid import uuid4

import orjson
from pydantic import Field

from gatebell.bus.ops import FORMAT, Key, Op, Script, command, to_ms
from gatebell.market.api import Speed
from gatebell.market.base import Frozen, Name
from gatebell.market.errors import InputError, Problem
from gatebell.market.setup import MarketSetup

MARKET_LOST = "Redis no longer holds the market: it was emptied, or restarted without its data"


class Market(Frozen):
    """A setup, and how its clock treats bots.

    The `player` runs the built-in bots. It and the scenario's `own_bots` are never timed out, and
    have their turns even during an advance; all others are outside bots. `id` names the
    market's part of the database.
    """

    id: str = Field(default_factory=lambda: uuid4().hex[:12])
    setup: MarketSetup
    player: Name | None = None
    own_bots: tuple[Name, ...] = ()
    bot_timeout_seconds: float = 60

    def is_outside(self, member: str) -> bool:
        return member != self.player and member not in self.own_bots


def newer_format(what: str, found: int, known: int) -> InputError:
    """The refusal of stored data that a later release wrote."""
    message = f"has format {found}, and this release reads up to {known}; upgrade Gatebell"
    return InputError(Problem("newer-format", f"{what} {message}"))


# The format's number lies outside the versioned keys, where every release can find it.
_FORMAT_KEY = "local format_key = string.gsub(KEYS[1], '%d+:$', 'format')\n"

_OPEN = Script(
    _FORMAT_KEY
    + """
if redis.call('SET', format_key, ARGV[1], 'NX') then
  redis.call('SET', key('market'), ARGV[2])
  redis.call('HSET', key('clock'), 'market', ARGV[3], 'wall', wall(), 'rate', 0, 'speed', ARGV[4],
    'tick', 0, 'paused', 0, 'held', 1, 'finished', 0, 'target', '', 'done', 0,
    'concluded', -1, 'absent', ARGV[5])
end
return redis.call('MGET', format_key, key('market'))
"""
)
_READ = Script(_FORMAT_KEY + "return redis.call('MGET', format_key, key('market'))")


def open_market(market: Market, speed: Speed) -> Op[Market | None]:
    """Opens the market unless one is there, and gives the one that is there now."""
    return _OPEN(
        FORMAT,
        market.model_dump_json(),
        to_ms(market.setup.start),
        0 if speed == "step" else speed,
        orjson.dumps(market.setup.wait_for),
        parse=_market,
    )


def read_market() -> Op[Market | None]:
    """None until a scheduler or the launcher has opened one. It never changes after that."""
    return _READ(parse=_market)


def market_mark() -> Op[bytes]:
    """Tells one opened market from another, by the id with which its JSON begins. Empty if none."""
    return command("GETRANGE", Key("market"), 0, 20, parse=bytes)


def _market(reply: list[Any]) -> Market | None:
    found, document = reply
    if found is not None and int(found) > FORMAT:
        raise newer_format("the market in Redis", int(found), FORMAT)
    return None if document is None else Market.model_validate_json(document)
