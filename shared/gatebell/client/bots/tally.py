"""What one asset has sold, holds in reserve, and has on offer."""

from gatebell.client.bots.slots import Profile
from gatebell.market.base import Side


def _sides() -> dict[Side, Profile]:
    return {"sell": Profile(), "buy": Profile()}


class Tally:
    """In MW by slot. `sell` is upward and `buy` is downward.

    `on_call` is the part of `reserved` that has to be offered for balancing.
    """

    def __init__(self) -> None:
        self.position = Profile()
        self.reserved, self.on_call, self.pledged = _sides(), _sides(), _sides()
        self._pledges: dict[str, dict[Side, Profile]] = {}

    def tied(self, side: Side, slot: int) -> float:
        return self.reserved[side][slot] + self.pledged[side][slot]

    def pledge(self, session: str, side: Side, slots: range, mw: float) -> None:
        """A negative `mw` frees what has been traded."""
        own = (self._pledges.get(session) or self._pledges.setdefault(session, _sides()))[side]
        for slot in slots:
            change = max(mw, -own[slot])
            own[slot] += change
            self.pledged[side][slot] += change

    def release(self, session: str, slots: range | None = None) -> None:
        """Frees what was offered in a session, or in some of its slots."""
        for side, own in self._pledges.get(session, {}).items():
            for slot in list(own) if slots is None else slots:
                self.pledged[side][slot] -= own.pop(slot, 0.0)
        if slots is None:
            self._pledges.pop(session, None)

    def forget_before(self, first: int) -> None:
        self.position.forget_before(first)
        for sides in (self.reserved, self.on_call, self.pledged, *self._pledges.values()):
            for profile in sides.values():
                profile.forget_before(first)
        self._pledges = {name: own for name, own in self._pledges.items() if any(own.values())}
