import random

import pytest

import gatebell
from gatebell.generator import generate_auction
from tests.clearing.brute_force import best_welfare
from tests.clearing.random_books import random_auction

BATCHES = [0, 1, *(pytest.param(batch, marks=pytest.mark.slow) for batch in range(2, 10))]


def seeds(batch, size):
    return range(batch * size, (batch + 1) * size)


@pytest.mark.parametrize("batch", BATCHES)
def test_welfare_equals_brute_force(batch):
    for seed in seeds(batch, 40):
        auction = random_auction(seed)
        result = gatebell.clear(auction)
        assert result.status == "optimal", seed
        assert result.welfare == pytest.approx(best_welfare(auction), abs=1e-3), seed


def published(auction):
    result = gatebell.clear(auction)
    return result.prices, result.flows, {(a.order, a.period): a.mw for a in result.awards}


def shuffled(auction):
    draw = random.Random(1)
    orders = [
        order.model_copy(update={"steps": tuple(draw.sample(order.steps, len(order.steps)))})
        for order in auction.orders
    ]
    return auction.replace(orders=draw.sample(orders, len(orders)))


@pytest.mark.parametrize("pricing", ["marginal", "last-accepted"])
def test_shuffling_a_book_changes_no_price_flow_or_award(pricing):
    for seed in range(30):
        auction = random_auction(seed, pieces=seed % 2, pricing=pricing)
        assert published(auction) == published(shuffled(auction)), seed


def test_a_generated_book_is_seeded_valid_and_congested():
    def generate(seed):
        return generate_auction(2000, zones=4, periods=24, blocks=10, complex_orders=2, seed=seed)

    assert generate(1).orders == generate(1).orders != generate(2).orders
    prices, _, _ = found = published(generate(1))
    assert found == published(shuffled(generate(1)))
    assert len({row.price for row in prices if row.period == 19}) > 1


def test_a_buyer_curtailed_at_the_cap_stays_within_its_maximum_payment():
    auction = random_auction(1603, pieces=True, period_minutes=15)
    mw = next(a.mw for a in gatebell.clear(auction).awards if (a.order, a.period) == ("o4", 1))
    # 4,000 mw + 40 x 10 = 700 / 0.25 + 20 (mw + 10)
    assert mw == pytest.approx(2600 / 3980, abs=1e-8)
