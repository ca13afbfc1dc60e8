"""Reserves under each pricing rule."""

import pytest
from pytest import approx

import gatebell
from gatebell.market.errors import InputError
from gatebell.market.reserves import Product
from tests.reserve_cases import clear, load, need, offer, paid, paid_in_all, unit

AUMANN_SHAPLEY = {"pricing": "aumann-shapley"}
ENERGY = [unit("g", 300, 20), load(50, "x"), load(150, "y")]
TWO_OFFERS = [offer("cheap", 30, 4), offer("dear", 30, 10)]


@pytest.mark.parametrize(
    ("pricing", "cheap"),
    [("marginal", 300), ("last-accepted", 300), ("pay-as-bid", 120), ("aumann-shapley", 120)],
)
def test_loads_bear_the_whole_cost_of_reserves_by_their_demand(pricing, cheap):
    result = clear(ENERGY + TWO_OFFERS, [need(40)], pricing=pricing)
    assert (paid(result, "cheap"), paid(result, "dear")) == (cheap, 100)
    charges = [-paid(result, name, "reserve-charge") for name in "xy"]
    assert charges == [(cheap + 100) / 4, (cheap + 100) * 3 / 4]


def test_self_provision_lowers_the_bill_under_aumann_shapley_too():
    own = offer("own", 10, None, participant="x", self_provided=True)
    result = clear([*ENERGY, *TWO_OFFERS, own], [need(40)], **AUMANN_SHAPLEY)
    assert paid(result, "x", "reserve-charge", "self-provision") == 0  # it brought its quarter
    assert paid(result, "y", "reserve-charge") == -30 * 4


def test_a_limit_on_imports_grows_with_the_requirement_along_the_path():
    orders = [*ENERGY, offer("cheap", 50, 4, node="far"), offer("dear", 50, 10, node="near")]
    needs = [need(40, region="near", max_import_mw=30)]
    result = clear(orders, needs, network="none", **AUMANN_SHAPLEY)
    assert paid_in_all(result, "reserve-charge") == -(30 * 4 + 10 * 10)
    assert result.integration.residual == approx(0, abs=1e-3)


def test_aumann_shapley_refuses_a_product_with_a_uniform_price():
    product = Product(name="up", pricing="marginal")
    with pytest.raises(InputError, match="'up' cannot be marginal"):
        clear(ENERGY + TWO_OFFERS, [need(40)], [product], **AUMANN_SHAPLEY)


@pytest.mark.parametrize("name", ["five-bus-reserves", "joint-market", "reserve-regions"])
def test_aumann_shapley_recovers_the_offered_cost_and_no_more(name):
    result = gatebell.clear(gatebell.read_auction(name, AUMANN_SHAPLEY))
    supplied = sum(cost.amount for cost in result.services if cost.side == "sell")
    assert supplied == approx(result.cost)
    assert result.integration.residual < 1e-4 * result.cost
    assert paid_in_all(result, "reserve") == approx(
        -paid_in_all(result, "reserve-charge"), abs=0.05
    )
    assert sum(s.total for s in result.statements if s.participant != "operator") == 0
