"""What holds on any network."""

import pytest

import gatebell
from gatebell.market.errors import InfeasibleError
from tests.clearing.grid.networks import Draw, load, nodal, offer, prices, totals


def seeds(quick, many):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, many))]


def committed(order, result):
    """The order with its on-or-off decision fixed as it was made."""
    if order.unit is None:
        return order
    on = any(row.on for row in result.schedules if row.resource == order.id)
    terms = {"must_run": True} if on else {"off_periods": (1,)}
    return order.model_copy(update={"unit": order.unit.model_copy(update=terms)})


@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.parametrize("network", ["dc", "dc-series", "ac"])
def test_a_price_lies_between_the_costs_of_one_mw_less_and_one_more(network, seed):
    draw = Draw(seed)
    if seed % 2:
        draw.with_minimums()
    grid = {"outages": draw.outages()}
    result = gatebell.clear(nodal(draw.orders, draw.lines, grid=grid, network=network))
    orders = [committed(order, result) for order in draw.orders]

    def cost_with(extra):
        changed = nodal([*orders, extra], draw.lines, grid=grid, network=network)
        try:
            return result.welfare - gatebell.clear(changed).welfare
        except InfeasibleError:
            return float("inf")

    for node in draw.nodes:
        less = offer("probe", node, 1, None, kind="load")
        saved, spent = -cost_with(less), cost_with(load("probe", node, 1))
        assert saved - 1e-3 <= prices(result)[node] <= spent + 1e-3


@pytest.mark.parametrize("seed", [*seeds(12, 80), 94, 344, 481])
def test_any_mix_of_rules_passes_the_audit_and_balances_to_the_cent(seed):
    auction = Draw(seed, periods=1 + seed % 2).anything()
    result = gatebell.clear(auction)
    assert sum(own.total for own in result.statements) == 0
    if auction.rules.pricing in ("pay-as-bid", "aumann-shapley"):
        assert not totals(result).get("operator")
    if result.integration:
        assert result.status != "feasible"
        assert result.integration.residual <= 1e-4 * abs(result.cost) + 0.01


@pytest.mark.parametrize("seed", range(5))
def test_on_a_dc_network_the_surplus_is_what_the_full_lines_are_worth(seed):
    draw = Draw(seed, periods=2)
    result = gatebell.clear(nodal(draw.orders, draw.lines))
    rent = sum(abs(flow.mw) * flow.shadow_price for flow in result.flows)
    assert totals(result).get("operator", 0) == pytest.approx(rent, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("network", ["dc", "ac"])
def test_the_order_of_the_book_changes_no_payment(network, seed):
    draw = Draw(seed)
    deals = draw.contracts()
    forward, backward = (
        gatebell.clear(nodal(draw.orders[::way], draw.lines, deals[::way], network=network))
        for way in (1, -1)
    )
    assert totals(forward) == totals(backward)


def test_many_periods_at_once_get_the_prices_and_awards_of_each_alone():
    """A large program takes a shorter way to its ties than a small one."""
    periods = 70
    draw = Draw(5, periods)
    whole = gatebell.clear(nodal(draw.orders, draw.lines))
    for period in range(1, periods + 1, 5):
        steps = [[s for s in order.steps if s.period == period] for order in draw.orders]
        moved = [tuple(s.model_copy(update={"period": 1}) for s in own) for own in steps]
        orders = [
            o.model_copy(update={"steps": s}) for o, s in zip(draw.orders, moved, strict=True)
        ]
        alone = gatebell.clear(nodal(orders, draw.lines))
        assert prices(whole, period) == pytest.approx(prices(alone), abs=1e-5)
        awards = {award.order: award.mw for award in whole.awards if award.period == period}
        assert awards == pytest.approx({award.order: award.mw for award in alone.awards}, abs=1e-5)
