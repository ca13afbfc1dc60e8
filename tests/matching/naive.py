"""An order book written for plainness, to check the real one against.

It keeps one list and sorts it anew for every trade. It knows no routes: what one zone can send
another is the narrowest cut between them, given every zone's net export so far.
"""

import copy
from collections import Counter
from dataclasses import dataclass
from itertools import combinations


@dataclass
class Resting:
    participant: str
    order: object
    arrival: int = 0
    turn: int = 0
    filled: int = 0
    shown: int = 0
    held_on: tuple = ()

    @property
    def left(self):
        return max(self.order.step.mw - self.filled, 0)

    @property
    def periods(self):
        return range(self.order.step.period, self.order.step.period + self.order.step.span)

    @property
    def whole(self):
        return len(self.periods) > 1 or self.order.execution in ("all-or-none", "fill-or-kill")

    def show(self, turn):
        self.turn, self.shown = turn, min(self.order.clip_mw or self.left, self.left)


class NaiveBook:
    """Sizes must be whole MW, and `links` maps (from, to) to (min, max) in every period."""

    def __init__(self, session, zones, links):
        self.session, self.zones, self.links = session, zones, links
        self.now = session.opens
        self.resting, self.trades, self.exports, self.turns = [], [], Counter(), 0

    def advance(self, now):
        before, self.now = self.now, now
        self.resting = [
            r
            for r in self.resting
            if now < self.session.gate(r.periods[0])
            and now < (r.order.expires or self.session.closes)
        ]
        if any(before < pause.end <= now for pause in self.session.pauses):
            self.match_again(set(range(1, self.session.periods + 1)))

    def add(self, participant, order, filled=0, turn=None):
        self.turns += 1
        taker = Resting(participant, order, self.turns, filled=filled)
        taker.show(turn or self.turns)
        crossed = self.take(taker, only_across=False)
        rests = order.execution in ("limit", "all-or-none") and order.step.price is not None
        if rests and taker.left:
            self.resting.append(taker)
        if crossed:
            self.match_again(set(taker.periods))

    def replace(self, participant, order):
        if old := self.find(participant, order.id):
            same = order.model_dump(exclude={"steps", "expires"}) == old.order.model_dump(
                exclude={"steps", "expires"}
            )
            smaller = old.filled < order.step.mw <= old.order.step.mw
            keeps_turn = same and smaller and order.step.price == old.order.step.price
            if keeps_turn and not old.whole:
                old.order = order
                old.shown = min(old.shown, old.left)
            else:
                self.resting.remove(old)
                self.add(participant, order, old.filled, old.turn if keeps_turn else None)

    def cancel(self, participant, order_id):
        if old := self.find(participant, order_id):
            self.resting.remove(old)

    def find(self, participant, order_id):
        return next(
            (r for r in self.resting if (r.participant, r.order.id) == (participant, order_id)),
            None,
        )

    def match_again(self, periods):
        traded = True
        while traded:
            traded = False
            waiting = [r for r in self.resting if periods & set(r.periods) and self.is_freed(r)]
            for name in [
                (r.participant, r.order.id) for r in sorted(waiting, key=lambda r: r.arrival)
            ]:
                taker = self.find(*name)
                if taker and self.take(taker, only_across=True):
                    traded = True
                    periods |= set(taker.periods)
                    self.resting = [r for r in self.resting if r.left]

    def is_freed(self, order):
        return any(all(self.room(*route, p) for p in order.periods) for route in order.held_on)

    def take(self, taker, only_across):
        """Trades on the spot, and puts everything back if that turns out not to be allowed."""
        saved = [(r, copy.copy(r)) for r in (*self.resting, taker)]
        before = list(self.resting), list(self.trades), self.exports.copy(), self.turns
        makers = [r for r in self.resting if r.arrival < taker.arrival and self.meets(taker, r)]
        sign = 1 if taker.order.side == "buy" else -1
        crossed, held_on = False, []
        while makers and taker.left:
            maker = min(makers, key=lambda r: (sign * r.order.step.price, r.turn))
            seller, buyer = (maker, taker)[::sign]
            room = min(self.room(seller.order.node, buyer.order.node, p) for p in taker.periods)
            mw = min(taker.left, maker.shown, room)
            if room < min(taker.left, maker.shown) and not (
                maker.whole and maker.left > taker.left
            ):
                held_on.append((seller.order.node, buyer.order.node))
            if mw and (mw == maker.left or not maker.whole):
                crossed |= seller.order.node != buyer.order.node
                self.trade(seller, buyer, maker, mw)
            if not mw or maker.whole or not maker.left:
                makers.remove(maker)
        if (taker.whole and taker.left) or (only_across and not crossed):
            self.resting, self.trades, self.exports, self.turns = before
            for order, was in saved:
                vars(order).update(vars(was))
            crossed = False
        taker.held_on = held_on
        taker.shown = min(taker.shown, taker.left)
        return crossed

    def trade(self, seller, buyer, maker, mw):
        self.trades.append((seller.order.id, buyer.order.id, mw, maker.order.step.price))
        seller.filled += mw
        buyer.filled += mw
        maker.shown -= mw
        for period in maker.periods:
            self.exports[seller.order.node, period] += mw
            self.exports[buyer.order.node, period] -= mw
        if not maker.left:
            self.resting.remove(maker)
        elif not maker.shown:
            self.turns += 1
            maker.show(self.turns)

    def meets(self, taker, maker):
        mine, theirs = taker.order.step.price, maker.order.step.price
        return (
            taker.participant != maker.participant
            and taker.periods == maker.periods
            and taker.order.side != maker.order.side
            and (mine is None or (mine >= theirs if taker.order.side == "buy" else mine <= theirs))
        )

    def room(self, source, sink, period):
        if source == sink:
            return float("inf")
        if not self.session.border_open(period, source, sink, self.now):
            return 0
        others = [zone for zone in self.zones if zone not in (source, sink)]
        cuts = [{source, *some} for n in range(len(others) + 1) for some in combinations(others, n)]
        return min(self.width(cut) - sum(self.exports[z, period] for z in cut) for cut in cuts)

    def width(self, cut):
        return sum(
            most if a in cut else -least
            for (a, b), (least, most) in self.links.items()
            if (a in cut) != (b in cut)
        )
