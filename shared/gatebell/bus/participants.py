"""Participants and their keys. Redis holds only a hash of each key."""

import hashlib
import secrets

from gatebell.bus.ops import Key, Op, Script, command, texts
from gatebell.market.api import NewParticipant, Participant

# `participants` maps an id to its account as JSON, `keys` a key's hash to the id, and `key-of`
# the id to that hash. `credit` holds the limits again, for the script that takes orders.
_WRITE = Script("""
local id, account, hash, limit, new = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5] == ''
local stored = redis.call('HGET', key('participants'), id)
if new and stored then return refuse('participant-exists', 'is registered already') end
if not new and stored ~= ARGV[5] then return refuse('conflict', 'was changed meanwhile') end

redis.call('HSET', key('participants'), id, account)
redis.call('HSET', key('credit'), id, limit)
if hash ~= 'keep' then
  local old = redis.call('HGET', key('key-of'), id)
  if old then redis.call('HDEL', key('keys'), old) end
  redis.call('HSET', key('key-of'), id, hash)
  if hash ~= '' then redis.call('HSET', key('keys'), hash, id) end
end
if not new then emit('account', '{"account":' .. account .. '}', id) end
""")

_IDENTIFY = Script("""
local id = redis.call('HGET', key('keys'), ARGV[1])
return id and redis.call('HGET', key('participants'), id)
""")


def new_key() -> str:
    return "gb_" + secrets.token_urlsafe(32)


def digest(key: bytes) -> str:
    """Keys are 256 random bits, so a plain hash cannot be searched."""
    return hashlib.sha256(key).hexdigest()


def register(new: NewParticipant, key: str) -> Op[Participant]:
    return _write(Participant(**new.model_dump()), digest(key.encode()), "")


def set_key(account: Participant, key: str | None) -> Op[Participant]:
    """The old key stops working. None leaves the participant without one."""
    changed = account.model_copy(update={"revoked": key is None})
    return _write(changed, digest(key.encode()) if key else "", account.model_dump_json())


def set_credit_limit(account: Participant, limit: float | None) -> Op[Participant]:
    changed = account.model_copy(update={"credit_limit": limit})
    return _write(changed, "keep", account.model_dump_json())


def identify(key_digest: str) -> Op[Participant | None]:
    return _IDENTIFY(key_digest, parse=_account)


def read(participant: str) -> Op[Participant | None]:
    return command("HGET", Key("participants"), participant, parse=_account)


def names() -> Op[set[str]]:
    return command("HKEYS", Key("participants"), parse=lambda reply: set(texts(reply)))


def read_all() -> Op[list[Participant]]:
    return command(
        "HVALS",
        Key("participants"),
        parse=lambda reply: sorted(map(Participant.model_validate_json, reply), key=lambda p: p.id),
    )


def _write(account: Participant, key_digest: str, before: str) -> Op[Participant]:
    limit = "" if account.credit_limit is None else account.credit_limit
    document = account.model_dump_json()
    return _WRITE(account.id, document, key_digest, limit, before, parse=lambda _: account)


def _account(reply: bytes | None) -> Participant | None:
    return Participant.model_validate_json(reply) if reply else None
