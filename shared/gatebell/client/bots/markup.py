"""A mark-up over cost that a seller learns from the prices of past auctions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gatebell.market.session import Session

_CANDIDATES = np.concatenate([np.arange(0, 150, 1.0), np.arange(150, 1000, 10.0)])
_MEMORY = 0.7
_PACE = 0.5


def paid_as_bid(session: Session) -> bool:
    return session.rules.pricing in ("pay-as-bid", "aumann-shapley")


@dataclass(frozen=True)
class _Offer:
    slots: range
    mw: float
    cost: float


class MarkUp:
    """After each auction it asks what every mark-up would have earned at the published prices.

    It moves halfway to the one that has done best lately. Where all are paid the marginal
    price, a mark-up only loses sales, so it stays at zero. Where each is paid its own offer,
    a seller at cost earns nothing, and the mark-up rises (Javadi and Javadinasab, 2011).
    The seller takes prices as given: it does not learn to move them.
    """

    def __init__(self, learns: bool) -> None:
        self._learns = learns
        self._markups: dict[str, float] = {}
        self._earnings: dict[str, np.ndarray] = {}
        self._offers: dict[str, list[_Offer]] = {}

    def over(self, session: Session, slots: range, mw: float, cost: float) -> float:
        """The price to ask for MW that cost `cost`. Each of a day's auctions has its own."""
        if not self._learns:
            return cost
        self._offers.setdefault(session.id, []).append(_Offer(slots, mw, cost))
        return cost + self._markups.get(session.name, 0.0)

    def learn(self, session: Session, price_of: Callable[[range], float] | None) -> None:
        """A session that failed has no prices, and teaches nothing."""
        offers = self._offers.pop(session.id, [])
        if not offers or price_of is None:
            return
        prices = {slots: price_of(slots) for slots in {offer.slots for offer in offers}}
        margins = np.array([prices[offer.slots] - offer.cost for offer in offers])[:, None]
        sizes = np.array([offer.mw * len(offer.slots) for offer in offers])
        paid = _CANDIDATES if paid_as_bid(session) else margins
        earned = sizes @ np.where(margins >= _CANDIDATES, paid, 0)
        earnings = _MEMORY * self._earnings.get(session.name, 0) + earned
        self._earnings[session.name] = earnings
        # Rounding keeps the sums' last digits from choosing among equals.
        best = float(_CANDIDATES[np.argmax(earnings.round(2))])
        markup = self._markups.get(session.name, 0.0)
        self._markups[session.name] = markup + _PACE * (best - markup)
