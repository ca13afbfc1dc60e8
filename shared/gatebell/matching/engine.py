"""One continuous session. The same calls in the same order always give the same trades."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from gatebell.market.session import Session
from gatebell.market.trading import ContinuousOrder, OrderStatus
from gatebell.matching.book import Book, Take, Ticket
from gatebell.matching.links import Bounds, Links, Moves

_NEVER = datetime.max.replace(tzinfo=UTC)
_IMMEDIATE = ("immediate-or-cancel", "fill-or-kill")


class Match(NamedTuple):
    id: int
    time: datetime
    seller: Ticket
    buyer: Ticket
    watts: int
    price: float
    moves: Moves


@dataclass
class Changes:
    """The trades, and the orders that have changed, since the last `take_changes`."""

    matches: list[Match] = field(default_factory=list)
    tickets: dict[Ticket, None] = field(default_factory=dict)


class Engine:
    """Orders must be checked, with unused ids, and for periods whose gates are open."""

    def __init__(self, session: Session) -> None:
        self.session, self.now = session, session.opens
        self.books: dict[tuple[int, int], Book] = {}
        self._covering: dict[int, list[Book]] = {}  # by period
        self._links = Links(session)
        self._live: dict[tuple[str, str], Ticket] = {}
        self._gates = [_NEVER, *map(session.gate, range(1, session.periods + 1))]
        self._expiries: list[tuple[datetime, int, Ticket]] = []
        self._edges = sorted({*_edges(session), _NEVER}, reverse=True)
        self._turns, self._trade_ids, self._expiry_ids = count(1), count(1), count()
        self._changes = Changes()

    def advance(self, now: datetime, bounds: Bounds | None = None) -> None:
        """Moves on to `now`, with new bounds on the links if they have changed."""
        before = self.now
        self.now = now = max(now, before)
        while self._expiries and self._expiries[0][0] <= now:
            _, _, ticket = heappop(self._expiries)
            if ticket.status == "resting" and (ticket.order.expires or _NEVER) <= now:
                self._withdraw(ticket, "expired")
        reopened = bounds is not None
        if self._edges[-1] <= now:
            while self._edges[-1] <= now:
                self._edges.pop()
            self._links.set_time(now)
            self._close_gates()
            reopened |= any(before < pause.end <= now for pause in self.session.pauses)
        if bounds is not None:
            self._links.set_bounds(bounds)
        if reopened:
            self._match_again(set(range(1, self.session.periods + 1)))

    def add(self, participant: str, order: ContinuousOrder) -> None:
        ticket = self._live[participant, order.id] = Ticket(participant, order)
        self._enter(ticket)

    def replace(self, participant: str, order: ContinuousOrder) -> None:
        """The new size includes what has traded. Only a smaller size or a new expiry keeps time."""
        if (ticket := self._live.get((participant, order.id))) is None:
            return
        old, shown = ticket.order, ticket.shown
        self._book(old).remove(ticket)
        ticket.restate(order)
        same = (old.step.price, old.execution, old.clip_mw) == (
            order.step.price,
            order.execution,
            order.clip_mw,
        )
        if not (ticket.left and same and order.step.mw <= old.step.mw):
            self._enter(ticket)
        elif ticket.whole:
            # Being smaller, it may now fit what is on offer.
            self._enter(ticket, ticket.turn)
        else:
            ticket.shown = min(shown, ticket.left)
            self._rest(ticket, self._book(order))

    def cancel(self, participant: str, order: str) -> None:
        if ticket := self._live.get((participant, order)):
            self._withdraw(ticket, "cancelled")

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    @property
    def due(self) -> datetime | None:
        """The next time at which resting orders may expire or trade with no new request."""
        if not self._live:
            return None
        gates = (self._gates[period] for (period, _), book in self.books.items() if any(book))
        resumes = (pause.end for pause in self.session.pauses if pause.end > self.now)
        return min((*gates, *resumes, *(item[0] for item in self._expiries[:1])))

    def _book(self, order: ContinuousOrder) -> Book:
        step = order.steps[0]
        book = self.books.get((step.period, step.span))
        if book is None:
            periods = range(step.period, step.period + step.span)
            book = Book(periods, self._links, self.session.rules.network == "none")
            self.books[step.period, step.span] = book
            for period in periods:
                self._covering.setdefault(period, []).append(book)
        return book

    def _enter(self, ticket: Ticket, turn: int = 0) -> None:
        order, ticket.arrival = ticket.order, next(self._turns)
        ticket.turn = turn or ticket.arrival
        book = self._book(order)
        # Redis's clock can be set back, and then lets in an order whose gate has passed here.
        if self._gates[book.periods[0]] <= self.now:
            self._end(book, ticket, "expired")
            return
        takes = book.plan(ticket)
        crossed = bool(takes) and self._trade(book, ticket, takes)
        if not ticket.left:
            self._end(book, ticket, "filled")
        elif order.execution in _IMMEDIATE or order.steps[0].price is None:
            self._end(book, ticket, "cancelled")
        else:
            self._rest(ticket, book)
        if crossed:
            self._match_again(set(book.periods))

    def _trade(self, book: Book, taker: Ticket, takes: list[Take]) -> bool:
        """Carries out a plan at the resting orders' prices. Says whether it crossed a border."""
        changes, crossed = self._changes, False
        for maker, watts, moves in takes:
            price = -maker.rank if maker.sells else maker.rank
            seller, buyer = (maker, taker) if maker.sells else (taker, maker)
            match = Match(next(self._trade_ids), self.now, seller, buyer, watts, price, moves)
            changes.matches.append(match)
            crossed = crossed or bool(moves)
            for ticket in (taker, maker):
                ticket.left -= watts
                ticket.filled += watts
                ticket.value += watts * price
            maker.shown -= watts
            changes.tickets[maker] = None
            if not maker.left:
                self._withdraw(maker, "filled")
            elif not maker.shown:
                book.remove(maker)
                maker.turn, maker.shown = next(self._turns), min(maker.clip, maker.left)
                book.add(maker)
        taker.shown = min(taker.shown, taker.left)
        return crossed

    def _match_again(self, periods: set[int]) -> None:
        """Capacity has appeared, so orders that lacked it may now trade, oldest first."""
        traded = True
        while traded:
            traded = False
            books = {book for period in periods for book in self._covering.get(period, ())}
            waiting = [(ticket.arrival, ticket, book) for book in books for ticket in book.freed()]
            for _, taker, book in sorted(waiting):
                takes = book.plan(taker)
                if any(take.moves for take in takes):
                    traded = self._trade(book, taker, takes)
                    periods.update(book.periods)
                    self._changes.tickets[taker] = None
                    if not taker.left:
                        self._withdraw(taker, "filled")

    def _rest(self, ticket: Ticket, book: Book) -> None:
        book.add(ticket)
        self._changes.tickets[ticket] = None
        if ticket.order.expires:
            heappush(self._expiries, (ticket.order.expires, next(self._expiry_ids), ticket))

    def _withdraw(self, ticket: Ticket, status: OrderStatus) -> None:
        book = self._book(ticket.order)
        book.remove(ticket)
        self._end(book, ticket, status)

    def _end(self, book: Book, ticket: Ticket, status: OrderStatus) -> None:
        book.release(ticket)
        ticket.status = status
        del self._live[ticket.participant, ticket.order.id]
        self._changes.tickets[ticket] = None

    def _close_gates(self) -> None:
        for key in [key for key in self.books if self._gates[key[0]] <= self.now]:
            book = self.books.pop(key)
            for period in book.periods:
                self._covering[period].remove(book)
            for ticket in book:
                self._end(book, ticket, "expired")


def _edges(session: Session) -> Iterable[datetime]:
    """Every time at which a gate closes or a pause begins or ends."""
    for pause in session.pauses:
        yield from (pause.start, pause.end)
    for period in range(1, session.periods + 1):
        yield session.gate(period)
        # No border is named "", so this is the gate of all that have none of their own.
        for between in (("", ""), *(border.between for border in session.borders)):
            yield session.border_gate(period, *between)
