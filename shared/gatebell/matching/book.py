"""The resting orders of one delivery, in price and then time priority."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from gatebell.market.trading import ContinuousOrder, OrderStatus
from gatebell.matching.links import Links, Moves, watts


class Ticket:
    """An order at work. `left`, `shown`, `clip` and `filled` are watts.

    `rank` is a buyer's price or minus a seller's, so that higher is better on both sides and two
    orders cross when their ranks sum to zero or more. `turn` is its place in time.
    """

    __slots__ = (
        *("clip", "filled", "left", "node", "order", "participant", "rank"),
        *("sells", "shown", "status", "turn", "value", "whole"),
    )

    def __init__(self, participant: str, order: ContinuousOrder) -> None:
        self.participant = participant
        self.node = order.node
        self.sells = order.side == "sell"
        self.filled = self.turn = 0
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
        """What `taker` would take from earlier orders. It books the links and changes no order."""
        limit, wanted = -taker.rank, taker.left
        heads: list[_Next] = []
        for queue in self.sides[not taker.sells].values():
            if queue and queue[-1][0] >= limit:
                best = queue[-1][2]
                heads.append(
                    (-best.rank, best.turn, len(queue) - 1, queue, best, best.shown, best.left)
                )
        if not heads:
            return []
        heapify(heads)
        takes: list[Take] = []
        cut_off: list[str] = []
        while heads and wanted:
            key, _, place, queue, maker, shown, left = heappop(heads)
            if maker.node in cut_off:
                continue
            if place and queue[place - 1][0] >= limit:
                after = queue[place - 1][2]
                heappush(
                    heads,
                    (-after.rank, after.turn, place - 1, queue, after, after.shown, after.left),
                )
            if (
                maker.participant == taker.participant
                or maker.turn > taker.turn
                or (maker.whole and left > wanted)
            ):
                continue
            take = self._carry(taker, maker, min(shown, wanted))
            if take.watts < min(shown, wanted) and not maker.whole:
                cut_off.append(maker.node)
            if take.watts:
                takes.append(take)
                wanted -= take.watts
                if take.watts == shown < left:
                    # The next clip waits behind every order at this price.
                    later = _LAST + len(takes)
                    heappush(
                        heads,
                        (key, later, 0, queue, maker, min(maker.clip, left - shown), left - shown),
                    )
        if wanted and taker.whole:
            self._links.undo([move for take in takes for move in take.moves])
            return []
        return takes

    def crosses_a_border(self) -> bool:
        """Whether any offer is as low as a bid in another zone that it can reach."""
        buys, sells = self.sides
        for zone, offers in sells.items():
            zones = [to for to, bids in buys.items() if to != zone and _cross(bids, offers)]
            if zones and not self._links.reach(zone, self.periods[0]).isdisjoint(zones):
                return True
        return False

    def crossing(self) -> Iterator[Ticket]:
        """The orders that cross one in another zone, within reach or not."""
        for own, other in (self.sides, self.sides[::-1]):
            for zone, queue in own.items():
                best = max(
                    (q[-1][0] for z, q in other.items() if q and z != zone), default=-math.inf
                )
                yield from (item[2] for item in queue[bisect_left(queue, (-best,)) :])

    def _carry(self, taker: Ticket, maker: Ticket, wanted: int) -> Take:
        moves: Moves = []
        if maker.node == taker.node or self._one_zone:
            return Take(maker, wanted, moves)
        source, sink = (taker.node, maker.node) if taker.sells else (maker.node, taker.node)
        sent = self._links.send(source, sink, self.periods, wanted, moves)
        if sent < wanted and maker.whole:
            self._links.undo(moves)
            return Take(maker, 0, [])
        return Take(maker, sent, moves)


def _cross(buys: Queue, sells: Queue) -> bool:
    return bool(buys and sells) and buys[-1][0] + sells[-1][0] >= 0
