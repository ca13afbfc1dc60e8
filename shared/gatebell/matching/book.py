"""The resting orders of one delivery, in price and then time priority."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from gatebell.market.trading import ContinuousOrder, OrderStatus
from gatebell.matching.links import Links, Moves, watts

# The seller's zone and the buyer's.
Route = tuple[str, str]


class Ticket:
    """An order at work. `left`, `shown`, `clip` and `filled` are watts.

    `rank` is a buyer's price or minus a seller's, so that higher is better on both sides and two
    orders cross when their ranks sum to zero or more. `arrival` is when it last looked for a
    match, and `turn` its place in the queue, which an iceberg's clips renew.
    """

    __slots__ = (
        *("arrival", "clip", "filled", "held_on", "left", "node", "order", "participant", "rank"),
        *("sells", "shown", "status", "turn", "value", "whole"),
    )

    def __init__(self, participant: str, order: ContinuousOrder) -> None:
        self.participant = participant
        self.node = order.node
        self.sells = order.side == "sell"
        self.filled = self.turn = self.arrival = 0
        self.held_on: list[Route] = []  # where the links lacked room for it
        self.value = 0.0  # the sum of price times watts over its trades
        self.status: OrderStatus = "resting"
        self.restate(order)

    def restate(self, order: ContinuousOrder) -> None:
        step = order.steps[0]
        self.order = order
        self.rank = math.inf if step.price is None else -step.price if self.sells else step.price
        self.whole = step.span > 1 or order.execution in ("fill-or-kill", "all-or-none")
        self.left = max(watts(step.mw) - self.filled, 0)
        self.clip = watts(order.clip_mw) if order.clip_mw else self.left
        self.shown = min(self.clip, self.left)


class Take(NamedTuple):
    """Watts from one resting order, and the flows that carry them."""

    ticket: Ticket
    watts: int
    moves: Moves


# Rank, minus turn, and the order: sorted, so that the best is last and cheap to remove.
Queue = list[tuple[float, int, Ticket]]
# Minus rank, turn, place in the queue (0 for an iceberg's later clip), queue, order, shown, left.
_Next = tuple[float, int, int, Queue, Ticket, int, int]
_LAST = 2**60


class Book:
    """All zones' orders for the same periods. With `one_zone`, no link is needed between them."""

    def __init__(self, periods: range, links: Links, one_zone: bool) -> None:
        self.periods = periods
        self._links, self._one_zone = links, one_zone
        self.sides: tuple[dict[str, Queue], dict[str, Queue]] = {}, {}  # buys, then sells
        self._held: dict[Route, set[Ticket]] = {}

    def __iter__(self) -> Iterator[Ticket]:
        return (item[2] for side in self.sides for queue in side.values() for item in queue)

    def add(self, ticket: Ticket) -> None:
        queue = self.sides[ticket.sells].setdefault(ticket.node, [])
        insort(queue, (ticket.rank, -ticket.turn, ticket))

    def remove(self, ticket: Ticket) -> None:
        queue = self.sides[ticket.sells][ticket.node]
        if queue[-1][2] is ticket:
            queue.pop()
        else:
            del queue[bisect_left(queue, (ticket.rank, -ticket.turn))]

    def plan(self, taker: Ticket) -> list[Take]:
        """What `taker` would take from earlier orders. It books the links and fills no order."""
        self.release(taker)
        limit, wanted = -taker.rank, taker.left
        heads = [
            _next(queue, len(queue) - 1)
            for queue in self.sides[not taker.sells].values()
            if queue and queue[-1][0] >= limit
        ]
        takes: list[Take] = []
        if not heads:
            return takes
        heapify(heads)
        cut_off: list[str] = []
        while heads and wanted:
            key, _, place, queue, maker, shown, left = heappop(heads)
            if maker.node in cut_off:
                continue
            if place and queue[place - 1][0] >= limit:
                heappush(heads, _next(queue, place - 1))
            too_large = maker.whole and left > wanted
            if too_large or maker.participant == taker.participant or maker.arrival > taker.arrival:
                continue
            asked = min(shown, wanted)
            take = self._carry(taker, maker, asked)
            if take.watts < asked and not maker.whole:
                cut_off.append(maker.node)
            if take.watts:
                takes.append(take)
                wanted -= take.watts
            if take.watts == shown < left:
                # An iceberg's next clip waits behind every order at its price.
                clip, left = min(maker.clip, left - shown), left - shown
                heappush(heads, (key, _LAST + len(takes), 0, queue, maker, clip, left))
        if wanted and taker.whole:
            self._links.undo([move for take in takes for move in take.moves])
            return []
        return takes

    def release(self, ticket: Ticket) -> None:
        """Forgets that the links held an order back."""
        while ticket.held_on:
            self._held[ticket.held_on.pop()].discard(ticket)

    def freed(self) -> set[Ticket]:
        """The orders that were held back on a route that now has some room."""
        found: set[Ticket] = set()
        for (source, sink), tickets in self._held.items():
            if tickets and self._links.has_room(source, sink, self.periods):
                found |= tickets
        return found

    def _carry(self, taker: Ticket, maker: Ticket, wanted: int) -> Take:
        moves: Moves = []
        if maker.node == taker.node or self._one_zone:
            return Take(maker, wanted, moves)
        route = (taker.node, maker.node) if taker.sells else (maker.node, taker.node)
        sent = self._links.send(*route, self.periods, wanted, moves)
        if sent < wanted:
            if route not in taker.held_on:
                taker.held_on.append(route)
                self._held.setdefault(route, set()).add(taker)
            if maker.whole:
                self._links.undo(moves)
                return Take(maker, 0, [])
        return Take(maker, sent, moves)


def _next(queue: Queue, place: int) -> _Next:
    ticket = queue[place][2]
    return -ticket.rank, ticket.turn, place, queue, ticket, ticket.shown, ticket.left
