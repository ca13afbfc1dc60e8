"""The registers of contracts: one for each session's physical ones, and one for financial ones."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from gatebell.bus import events
from gatebell.bus.ops import Key, Op, Script, command, nothing, session_key, to_ms
from gatebell.market.api import Registration
from gatebell.market.contracts import Contract
from gatebell.market.financial import FinancialContract

# A register maps an id to "rank json". The rank counts confirmations, and is 0 until then.
_WRITE = Script("""
local session, id, before, after, confirmed, deadline = unpack(ARGV, 1, 6)
local register = session == '' and key('financial') or session_key(session, 'contracts')
local stored = redis.call('HGET', register, id)
if (stored and string.sub(stored, 14) or '') ~= before then
  return refuse('conflict', 'the contract was changed meanwhile')
end
if session == '' then
  if now() >= (tonumber(deadline) or math.huge) then
    return refuse('gate-closed', 'the auction that sets its first reference price has closed')
  end
elseif gate(session) == 'closed' then
  return refuse('gate-closed', "the gate of '" .. session .. "' has closed")
elseif gate(session) ~= 'open' then
  return refuse('gate-not-open', "the gate of '" .. session .. "' has not opened yet")
else
  own(session, register)
end
local rank = stored and tonumber(string.sub(stored, 1, 12)) or 0
if rank == 0 and confirmed == '1' then rank = redis.call('INCR', key('confirmations')) end
redis.call('HSET', register, id, string.format('%012d ', rank) .. after)
emit_all(7)
""")


def write(
    before: Registration | None, after: Registration, deadline: datetime | None = None
) -> Op[None]:
    """Stores `after` and tells both parties, if the register still holds `before`.

    A physical contract needs its session's gate open; a financial one, a time before `deadline`.
    """
    document = after.model_dump_json().encode()
    parties = dict.fromkeys((after.contract.seller, after.contract.buyer))
    return _WRITE(
        after.session or "",
        after.contract.id,
        before.model_dump_json() if before else "",
        document,
        int(after.status == "confirmed"),
        to_ms(deadline) if deadline else "",
        *events.flatten(("contract", document, party) for party in parties),
        parse=nothing,
    )


def read(session: str | None, contract: str) -> Op[Registration | None]:
    return command(
        "HGET", _register(session), contract, parse=lambda item: _parsed(item) if item else None
    )


def read_all(session: str | None) -> Op[list[Registration]]:
    """Those still unconfirmed, then the others in order of confirmation."""
    return command("HVALS", _register(session), parse=lambda items: [*map(_parsed, sorted(items))])


def read_contracts(session: str) -> Op[list[Contract]]:
    """A session's confirmed physical contracts, in order of confirmation."""
    return command("HVALS", _register(session), parse=_confirmed)


def read_financial() -> Op[list[FinancialContract]]:
    return command("HVALS", _register(None), parse=_confirmed)


def _register(session: str | None) -> Key:
    return Key("financial") if session is None else session_key(session, "contracts")


def _parsed(item: bytes) -> Registration:
    return Registration.model_validate_json(item[13:])


def _confirmed(items: Iterable[bytes]) -> list[Any]:
    return [_parsed(item).contract for item in sorted(items) if int(item[:12])]
