from collections import Counter
from random import Random

import pytest

from gatebell.matching.engine import Engine
from tests.matching.naive import NaiveBook
from tests.matching.streams import bounds_of, continuous_session, random_requests

PAIRS = [("A", "B"), ("B", "C"), ("C", "A"), ("D", "C"), ("B", "D")]


def missed_trades(naive):
    """Pairs of divisible orders that cross, and have the capacity to trade."""
    divisible = [r for r in naive.resting if not r.whole]
    return [
        (seller, buyer)
        for seller in divisible
        for buyer in (divisible if seller.order.side == "sell" else ())
        if naive.meets(seller, buyer)
        and naive.room(seller.order.node, buyer.order.node, seller.periods[0])
    ]


@pytest.mark.parametrize("seed", range(24))
def test_random_requests_give_the_trades_and_the_book_of_a_naive_matcher(seed):
    random = Random(seed)
    zones = "ABCD"[: 1 + seed % 4]
    links = {
        pair: (-random.randint(0, 9), random.randint(0, 9))
        for pair in PAIRS
        if set(pair) <= set(zones) and random.random() < 0.85
    }
    session = continuous_session(periods=3)
    engine, naive = Engine(session), NaiveBook(session, zones, links)
    engine.advance(session.opens, bounds_of(links, session))
    for now, action, participant, order in random_requests(random, session, zones, 300):
        for book in (engine, naive):
            book.advance(now)
            getattr(book, action)(participant, order)
        resting = {t.order.id: (t.left, t.shown) for book in engine.books.values() for t in book}
        assert resting == {r.order.id: (r.left * 1e6, r.shown * 1e6) for r in naive.resting}
        assert now.minute % 5 or not missed_trades(naive)

    matches = engine.take_changes().matches
    assert len(matches) > 20
    assert [(m.seller.order.id, m.buyer.order.id, m.watts / 1e6, m.price) for m in matches] == (
        naive.trades
    )
    flows, exports = Counter(), Counter()
    for match in matches:
        assert match.seller.participant != match.buyer.participant
        for (source, to, period), watts in match.moves:
            flows[source, to, period] += watts / 1e6
            exports[source, period] += watts / 1e6
            exports[to, period] -= watts / 1e6
        assert all(links[key[:2]][0] <= mw <= links[key[:2]][1] for key, mw in flows.items())
    assert exports == naive.exports
