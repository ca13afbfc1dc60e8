"""Each test forges one part of a nodal result."""

from functools import cache

import pytest

import gatebell
from gatebell import clearing
from gatebell.audit import audit


@cache
def honest(name, **rules):
    auction = gatebell.read_auction(name, rules)
    return auction, clearing.clear(auction)


def shifted(result, table, at, **amounts):
    """The result with amounts added to one row of a table."""
    rows = list(getattr(result, table))
    rows[at] = rows[at].model_copy(update={k: getattr(rows[at], k) + v for k, v in amounts.items()})
    make = getattr(type(getattr(result, table)), "of", tuple)
    return result.model_copy(update={table: make(rows)})


def findings(case, table, at, amounts):
    auction, result = case
    assert audit(auction, result).passed
    return " ".join(audit(auction, shifted(result, table, at, **amounts)).findings)


EMPTY_NODE = {"price": 0.5, "marginal": 0.5, "congestion": 0.5}


@pytest.mark.parametrize("network", ["dc", "dc-series", "ac"])
@pytest.mark.parametrize(
    ("table", "at", "amounts", "finding"),
    [
        ("buses", 2, {"angle_degrees": 0.01}, "unbalanced"),
        ("flows", 0, {"mw": 0.1}, "line '1-2' in period 1 should have mw"),
        ("prices", 4, EMPTY_NODE, "the price at '5' in period 1 does not follow"),
        ("prices", 4, {"loss": 0.5}, "not the sum of proper parts"),
        ("contracts", 1, {"transfer_price": 0.1}, "for its transfer"),
        ("contracts", 1, {"mw": -5, "curtailed_mw": 5}, "is curtailed although it bids 240"),
        ("contracts", 1, {"mw": 5, "curtailed_mw": -5}, "outside 0 to 51"),
        ("contract_floors", 2, {"shadow_price": 3}, "is not held by its contracts"),
        ("firm_grants", 1, {"price": 1}, "differs from its request"),
    ],
)
def test_a_forged_flow_price_or_contract_is_found(network, table, at, amounts, finding):
    case = honest("five-bus-curtail-high", network=network)
    assert finding in findings(case, table, at, amounts)


@pytest.mark.parametrize(
    ("table", "amounts", "finding"),
    [
        ("buses", {"voltage": 0.01}, "the voltage at '2'"),
        ("buses", {"mvar": 1}, "Mvar"),
        ("flows", {"loss_mw": 0.1}, "should have loss_mw"),
        ("prices", {"reactive": 2}, "has a price but is not scarce"),
    ],
)
def test_a_forged_ac_state_is_found(table, amounts, finding):
    assert finding in findings(honest("five-bus-curtail-high", network="ac"), table, 1, amounts)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_result_that_ignored_a_limit_or_an_outage_is_found(network):
    auction, result = honest("five-bus-curtail-high", network=network)
    lines = tuple(line.model_copy(update={"max_mw": 320.0}) for line in auction.grid.lines)
    tighter = auction.replace(grid=dict(auction.grid) | {"lines": lines})
    assert "passes its limit by 35 MW" in " ".join(audit(tighter, result).findings)
    broken = auction.replace(grid=dict(auction.grid) | {"outages": [{"line": "2-3"}]})
    assert "unbalanced" in " ".join(audit(broken, result).findings)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_congestion_prices_with_no_full_line_are_found(network):
    auction, result = honest("five-bus-curtail-high", network=network)
    lines = tuple(line.model_copy(update={"max_mw": 999.0}) for line in auction.grid.lines)
    assert not audit(auction.replace(grid=dict(auction.grid) | {"lines": lines}), result).passed


@pytest.mark.parametrize(
    ("table", "at", "amounts", "finding"),
    [
        ("prices", 2, EMPTY_NODE, "do not follow from the full margins"),
        ("net_positions", 0, {"mw": 1}, "differ from the awards"),
        ("margins", 0, {"mw": 1}, "is not reported with its load"),
        ("margins", 0, {"shadow_price": 1}, "has a shadow price but is not full"),
    ],
)
def test_a_forged_flow_based_result_is_found(table, at, amounts, finding):
    assert finding in findings(honest("three-zone-flow-based"), table, at, amounts)


@pytest.mark.parametrize(
    ("table", "amounts", "finding"),
    [("moves", {"mw": 1}, "miss in period 1"), ("auction_prices", {"price": 1}, "its own stage")],
)
def test_a_forged_redispatch_is_found(table, amounts, finding):
    assert finding in findings(honest("two-area-redispatch"), table, 0, amounts)


@pytest.mark.parametrize(
    ("table", "at", "amounts", "finding"),
    [
        ("services", 0, {"amount": 1}, "miss its offer"),
        ("services", -1, {"amount": 1}, "more than its users pay"),
        ("contracts", 1, {"transfer_price": 1}, "does not pay its integral"),
    ],
)
def test_a_forged_unbundling_is_found(table, at, amounts, finding):
    case = honest("five-bus-curtail-high", network="dc", pricing="aumann-shapley")
    assert finding in findings(case, table, at, amounts)
