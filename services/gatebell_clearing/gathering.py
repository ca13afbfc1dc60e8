"""Fetches from Redis all that a session's auction is put together from."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from gatebell.bus import conditions, continuous, contracts, documents, orders, sessions
from gatebell.bus.connection import Bus
from gatebell.market.orders import Order
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.inputs import Cleared, Inputs
from gatebell.sequence.needs import needs

T = TypeVar("T")

_REMEMBERED_SESSIONS = 48


class _Recent(Generic[T]):
    """The values used last. Sealed books and results never change, so none goes stale."""

    def __init__(self) -> None:
        self._values: OrderedDict[str, T] = OrderedDict()

    def get(self, session: Session, fetch: Callable[[Session], T | None]) -> T | None:
        value = self._values.pop(session.id, None)
        value = fetch(session) if value is None else value
        if value is not None:
            self._values[session.id] = value
        if len(self._values) > _REMEMBERED_SESSIONS:
            self._values.popitem(last=False)
        return value


class Gatherer:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._results: _Recent[Cleared] = _Recent()
        self._books: _Recent[list[Order]] = _Recent()

    def inputs(self, setup: MarketSetup, session: Session) -> Inputs:
        bus = self._bus
        book = self._book(session)
        wanted = needs(setup, session, book)
        earlier = (self._results.get(other, self._cleared) for other in wanted.results)
        return Inputs(
            orders=book,
            contracts=bus.do(contracts.read_contracts(session.id))
            if session.takes_contracts
            else (),
            earlier=[cleared for cleared in earlier if cleared],
            books={other.id: self._books.get(other, self._book) or () for other in wanted.books},
            trades={other.id: bus.do(continuous.trades(other.id)) for other in wanted.trades},
            flows={other.id: bus.do(continuous.flows(other.id)) for other in wanted.flows},
            conditions=bus.do(conditions.overlapping(session.delivery_start, session.delivery_end)),
        )

    def _book(self, session: Session) -> list[Order]:
        return self._bus.do(orders.read_book(session.id))

    def _cleared(self, session: Session) -> Cleared | None:
        stored = self._bus.do(sessions.documents(session.id))
        return Cleared(session, *documents.load(stored)) if sessions.RESULT in stored else None
