"""Which earlier sessions a session builds on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from gatebell.market.orders import Order
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup


@dataclass(frozen=True)
class Needs:
    """Sessions, oldest first, by what is wanted of them.

    `trades` and `flows` are continuous sessions: their trades, or only their use of the links.
    """

    results: tuple[Session, ...] = ()
    books: tuple[Session, ...] = ()
    trades: tuple[Session, ...] = ()
    flows: tuple[Session, ...] = ()


def needs(setup: MarketSetup, session: Session, orders: Sequence[Order] | None = None) -> Needs:
    """A session waits until each of `results` is settled or failed, and `books` are sealed.

    Given its sealed `orders`, the results that cannot bear on them are left out.
    """
    if setup.auction is not None or session.process == "collect":
        return Needs()
    plan = setup.design.plan(session.name)
    carries_over = session.role == "commitment" or (
        session.role in ("energy", "reserve")
        and (orders is None or any(order.kind == "unit" or order.storage for order in orders))
    )
    results, books, continuous = [], [], []
    for other, earlier in _neighbours(setup, session):
        overlaps = other.overlaps(session)
        if other.role == "continuous":
            continuous += [other] if overlaps and other.opens < session.clears else []
        elif earlier:
            hands_over = carries_over and other.role in ("energy", "commitment")
            if other.process == "auction" and (overlaps or hands_over):
                results.append(other)
            if overlaps and other.name in plan.orders_from:
                books.append(other)
    if session.process != "auction":
        traded = continuous if session.role == "imbalance" else ()
        return Needs(results=_in_order(results), trades=tuple(traded))
    zonal = [s for s in continuous if s.rules.network == session.rules.network == "zonal"]
    by_holder = session.role in ("commitment", "dispatch")
    trades = [s for s in continuous if by_holder or s not in zonal]
    return Needs(_in_order(results), _in_order(books), tuple(trades), tuple(zonal))


def _neighbours(setup: MarketSetup, session: Session) -> Iterator[tuple[Session, bool]]:
    """Sessions that deliver during it or up to its start, and whether each clears before it."""
    listed_before = True
    start, end = session.delivery_start, session.delivery_end
    for shift in (-1, 0, 1):
        for other in setup.sessions(session.day + timedelta(days=shift)):
            if other.delivery_end >= start and other.delivery_start < end:
                if other.id == session.id:
                    listed_before = False
                else:
                    tie = listed_before and other.clears == session.clears
                    yield other, tie or other.clears < session.clears


def _in_order(sessions: list[Session]) -> tuple[Session, ...]:
    return tuple(sorted(sessions, key=lambda session: session.clears))
