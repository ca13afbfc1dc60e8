"""What the operator has said about the system: imbalances, load forecasts and outages."""

from collections.abc import Iterable
from datetime import datetime

from gatebell.bus.ops import Argument, Key, Op, Script, command, nothing, to_ms
from gatebell.market.operations import Condition

# A sorted set by the time at which a condition ends. A member is "arrival start json".
_ADD = Script("""
local arrival = redis.call('INCRBY', key('conditions-made'), #ARGV / 2) - #ARGV / 2
for i = 1, #ARGV, 2 do
  arrival = arrival + 1
  redis.call('ZADD', key('conditions'), ARGV[i], string.format('%012d ', arrival) .. ARGV[i + 1])
end
""")

_OVERLAPPING = Script("""
local found, last = {}, tonumber(ARGV[2])
for _, item in ipairs(redis.call('ZRANGEBYSCORE', key('conditions'), '(' .. ARGV[1], '+inf')) do
  local fits = string.find(item, ARGV[3], 1, true) and tonumber(string.match(item, ' (%S+)')) < last
  if fits then table.insert(found, item) end
end
return found
""")


def add(conditions: Iterable[Condition]) -> Op[None]:
    arguments: list[Argument] = []
    for each in conditions:
        arguments += (to_ms(each.end), f"{to_ms(each.start)} {each.model_dump_json()}")
    return _ADD(*arguments, parse=nothing)


def overlapping(start: datetime, end: datetime, kind: str = "") -> Op[list[Condition]]:
    """Oldest first, so that a later one replaces an earlier one."""
    wanted = f'"kind":"{kind}' if kind else ""
    return _OVERLAPPING(to_ms(start), to_ms(end), wanted, parse=_conditions)


def forget_before(time: datetime) -> Op[None]:
    return command("ZREMRANGEBYSCORE", Key("conditions"), "-inf", to_ms(time), parse=nothing)


def _conditions(items: list[bytes]) -> list[Condition]:
    return [Condition.model_validate_json(item.split(b" ", 2)[2]) for item in sorted(items)]
