"""Orders a second through the continuous book, in one process and by CPU time."""

import gc
import time
from itertools import pairwise
from random import Random

from gatebell.matching.engine import Engine
from tests.matching.streams import bounds_of, continuous_session, random_requests

TARGET = 50_000
REQUESTS = 200_000
CASES = {
    "one zone, 1 period": ("A", 1, 0),
    "one zone, 24 periods": ("A", 24, 0),
    "three zones, wide links": ("ABC", 24, 10_000),
    "three zones, links often full": ("ABC", 24, 20),
}


def measure(zones, periods, width_mw):
    session = continuous_session(periods)
    traders = [f"trader-{number}" for number in range(50)]
    requests = list(random_requests(Random(1), session, zones, REQUESTS, traders))
    links = dict.fromkeys(pairwise(zones), (-width_mw, width_mw))
    engine, trades = Engine(session), 0
    engine.advance(session.opens, bounds_of(links, session))
    gc.freeze()  # the requests made above are no part of the matcher's heap
    gc.set_threshold(20_000)  # as in the service
    began = time.process_time()
    for number, (now, action, participant, order) in enumerate(requests, 1):
        engine.advance(now)
        getattr(engine, action)(participant, order)
        if number % 100 == 0:
            trades += len(engine.take_changes().matches)
    return REQUESTS / (time.process_time() - began), trades


def main():
    print(f"{REQUESTS:,} requests of every order type, a fifth of them replacing or cancelling")
    for name, case in CASES.items():
        rate, trades = measure(*case)
        print(f"{name:32}{rate:9,.0f} orders/s (target {TARGET:,}), {trades:,} trades", flush=True)


if __name__ == "__main__":
    main()
