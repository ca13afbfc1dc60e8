"""Taking finished days, or a whole market, out of Redis."""

from collections.abc import Sequence
from datetime import date

from gatebell.bus.connection import Bus
from gatebell.bus.ops import Key, Op, Script, command, nothing
from gatebell.bus.sessions import SessionState

_FORGET = Script("""
for i = 2, #ARGV, 2 do
  local status = redis.call('HGET', session_key(ARGV[i]), 'status')
  if status and status ~= ARGV[i + 1] then return 0 end
end
for i = 2, #ARGV, 2 do
  local owned = session_key(ARGV[i], 'keys')
  for _, name in ipairs(redis.call('SMEMBERS', owned)) do redis.call('UNLINK', name) end
  redis.call('UNLINK', owned, session_key(ARGV[i]))
  redis.call('ZREM', key('sessions'), ARGV[i])
end
redis.call('ZREM', key('days'), ARGV[1])
wake()
return 1
""")


def keep_from(day: date) -> Op[None]:
    """Holds this day and later ones back from the archive, for a reader that is not done."""
    return command("SET", Key("kept"), str(day), parse=nothing)


def forget_day(day: date, archived: Sequence[SessionState]) -> Op[bool]:
    """False, with nothing removed, if a session has been run again since it was archived."""
    return _FORGET(str(day), *(cell for s in archived for cell in (s.id, s.status)), parse=bool)


def erase_market(bus: Bus) -> None:
    """Removes every key of the bus's namespace, and no other."""
    cursor = b"0"
    while True:
        scan = command("SCAN", cursor, "MATCH", f"{bus.namespace}:*", "COUNT", 1000, parse=list)
        cursor, names = bus.do(scan)
        if names:
            bus.do(command("UNLINK", *names, parse=nothing))
        if cursor == b"0":
            return
