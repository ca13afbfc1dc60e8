"""Tells from a key who is calling."""

import hmac
from typing import NamedTuple

from gatebell.bus import participants
from gatebell.bus.connection import AsyncBus
from gatebell.market.api import Participant
from gatebell.market.errors import GatebellError
from gatebell.market.money import OPERATOR


class Caller(NamedTuple):
    """`account` is None for a caller with no key."""

    account: Participant | None = None
    operator: bool = False

    @property
    def id(self) -> str:
        return self.account.id if self.account else ""

    @property
    def trusted(self) -> bool:
        return self.account is not None and self.account.trusted

    @property
    def scope(self) -> str | None:
        """Whose records the caller may read; None for everyone's."""
        return None if self.operator else self.id

    def owns(self, *owners: str | None) -> bool:
        return self.operator or (self.account is not None and self.id in owners)


NOBODY = Caller()
_OPERATOR = Caller(Participant(id=OPERATOR, trusted=True), operator=True)


class Keys:
    """Remembers good keys until an account changes, here or at another intake."""

    def __init__(self, bus: AsyncBus, operator_key: str) -> None:
        self._bus = bus
        self._operator = participants.digest(operator_key.encode())
        self._known: dict[str, Caller] = {}

    async def identify(self, authorization: bytes | None) -> Caller:
        if authorization is None:
            return NOBODY
        scheme, _, key = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise GatebellError("send the key as `Authorization: Bearer KEY`", "wrong-key")
        digest = participants.digest(key.strip())
        if hmac.compare_digest(digest, self._operator):
            return _OPERATOR
        # If `forget` runs during the look-up, the answer goes into the dict that it dropped.
        known = self._known
        if digest not in known:
            account = await self._bus.do(participants.identify(digest))
            if account is None:
                raise GatebellError("this key is unknown, or has been revoked", "wrong-key")
            known[digest] = Caller(account)
        return known[digest]

    def forget(self) -> None:
        self._known = {}
