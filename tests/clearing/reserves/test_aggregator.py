"""The 33-bus aggregator of Soares (2013), 4.6."""

from collections import Counter
from dataclasses import replace

import pytest

import gatebell
from gatebell import examples
from tests import aggregator_recipe


def test_the_example_is_what_its_recipe_draws(tmp_path):
    aggregator_recipe.write(tmp_path)
    for drawn in tmp_path.iterdir():
        assert drawn.read_text() == (examples.folder("aggregator") / drawn.name).read_text()


def test_the_example_has_the_thesiss_size():
    auction = gatebell.read_auction("aggregator")
    kinds = Counter(order.kind for order in auction.orders if order.product == "energy")
    assert (len(auction.nodes), auction.periods, len(auction.reserves.regions)) == (33, 24, 4)
    assert kinds == {"unit": 66 + 1, "load": 32, "reduce": 32, "cut": 32, "storage": 2 * 7}


@pytest.mark.slow
def test_the_day_is_deliverable_at_every_stage():
    result = gatebell.clear(gatebell.read_auction("aggregator", {"time_limit_seconds": 3600}))
    assert (result.status, result.audit.passed, result.penalties) == ("local-optimum", True, ())
    assert set(result.calls.column("stage")) == {"up", "spin", "non-spin"}


@pytest.mark.slow
def test_each_of_the_five_contracts_costs_the_aggregator_something():
    rules = {"network": "none", "deliverability": "none", "gap": 0, "time_limit_seconds": 600}
    auction = gatebell.read_auction("aggregator", rules)
    # An exact optimum is needed, which the decisions to cut and to charge would put out of reach.
    kept = [o for o in auction.orders if o.kind != "cut" and not o.id.endswith("-charge")]
    auction = auction.replace(orders=kept)
    book, welfare = auction.orders, gatebell.clear(auction).welfare
    members = [order for order, terms in book.terms.items() if terms.membership]
    assert len(members) == 5
    for order in members:
        freed = {order: book.terms[order].model_copy(update={"membership": None})}
        without = auction.replace(orders=replace(book, terms={**book.terms, **freed}))
        assert gatebell.clear(without).welfare > welfare + 0.01, book.ids[order]
