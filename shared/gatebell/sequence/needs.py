"""Which earlier sessions a session builds on."""

from dataclasses import dataclass
from datetime import timedelta

from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup


@dataclass(frozen=True)
class Needs:
    """Sessions whose results, sealed books and continuous trades are wanted, oldest first."""

    results: tuple[Session, ...] = ()
    books: tuple[Session, ...] = ()
    trades: tuple[Session, ...] = ()


def needs(setup: MarketSetup, session: Session) -> Needs:
    """A session waits until each of `results` is settled or failed, and `books` are sealed."""
    days = (session.day + timedelta(days=shift) for shift in (-1, 0, 1))
    near = [other for day in days for other in setup.sessions(day) if other.overlaps(session)]
    before = [other for other in near if other.clears < session.clears]
    return Needs(
        results=tuple(other for other in before if other.process == "auction"),
        trades=tuple(other for other in near if other.role == "continuous"),
    )
