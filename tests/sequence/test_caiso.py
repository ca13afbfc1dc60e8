"""California's passes, on two buses: cheap power in the valley, and a city behind one line."""

import pytest

from gatebell.market.grid import Grid, Line
from gatebell.market.reserves import Requirement, Reserves
from gatebell.market.resources import Unit
from tests.sequence.playing import Market, awarded, buy, prices, sell, told

GRID = Grid(lines=[Line(id="tie", source="valley", to="city", x=0.1, max_mw=100)])


@pytest.fixture(params=["dc", "zonal"])
def caiso(request):
    """Its day is cut to one hour."""
    names = ("day-ahead", "residual-commitment", "real-time", "commitment", "dispatch")
    plans = [{"name": name, "delivery_end": "D 01:00"} for name in names]
    design = {"extends": "caiso", "rules": {"network": request.param}, "sessions": plans}
    return lambda **settings: Market(design, grid=GRID, **settings)


def unit(name, node, *steps, **terms):
    return sell(name, node, *steps, kind="unit", resource=name, unit=Unit(**terms))


COAL = unit("coal", "valley", (300, 20), min_mw=40, min_up_hours=8)
STEAM = unit("steam", "city", (100, 60), min_mw=30, start_cost=500, min_up_hours=4)
PEAKER = unit("peaker", "city", (50, 120), min_mw=10, start_cost=100)


def running(decision):
    return {row.resource for row in decision.result.schedules if row.period == 1 and row.on}


def test_a_seller_that_the_city_cannot_do_without_is_capped_and_must_run(caiso):
    greedy = unit("steam", "city", (100, 900), min_mw=30)
    auction = caiso().clear("day-ahead", COAL, greedy, buy("town", "city", (160, None)))
    assert prices(auction) == {"valley": 20, "city": 150}
    assert told(auction) == [
        "steam: locally pivotal: capped at 150 in periods 1",
        "steam: its area cannot do without it: must run in periods 1",
    ]


def test_sellers_who_can_replace_each_other_are_not_capped(caiso):
    rivals = unit("steam", "city", (100, 400)), unit("jet", "city", (100, 900))
    valley = COAL, unit("dam", "valley", (300, 25))
    auction = caiso().clear("day-ahead", *valley, *rivals, buy("town", "city", (160, None)))
    assert (prices(auction)["city"], told(auction)) == (400, [])


def test_a_seller_that_is_pivotal_without_any_congestion_is_not_capped(caiso):
    only = unit("coal", "valley", (300, 700))
    auction = caiso().clear("day-ahead", only, buy("town", "city", (60, None)))
    assert (prices(auction)["city"], told(auction)) == (700, [])


@pytest.mark.parametrize(("forecast", "extra"), [(100, set()), (140, {"peaker"}), (190, {"steam"})])
def test_the_third_pass_commits_the_cheapest_units_that_reach_the_forecast(caiso, forecast, extra):
    market = caiso()
    market.clear("day-ahead", COAL, STEAM, PEAKER, buy("town", "city", (90, None)))
    market.report("load-forecast", "city", forecast, during="real-time-001")
    assert running(market.clear("residual-commitment")) == extra


def test_a_unit_of_the_third_pass_is_dispatched_to_its_minimum(caiso):
    market = caiso()
    market.clear("day-ahead", COAL, STEAM, buy("town", "city", (90, None)))
    market.report("load-forecast", "city", 190, during="real-time-001")
    market.clear("residual-commitment")
    dispatch = market.clear("dispatch-001")
    assert (awarded(dispatch), prices(dispatch)["city"]) == ({"steam": 30, "coal": -30}, 20)


def test_only_fast_units_start_in_real_time(caiso):
    market = caiso()
    market.clear("day-ahead", COAL, STEAM, PEAKER, buy("town", "city", (90, None)))
    market.report("imbalance", "city", -40, during="real-time-001")
    assert awarded(market.clear("real-time-001")) == {"coal": 10, "peaker": 30}
    assert running(market.clear("commitment-001")) == {"peaker"}
    dispatch = market.clear("dispatch-002")
    assert awarded(dispatch) == {"coal": 10, "peaker": 30}
    assert prices(dispatch) == {"valley": 20, "city": 120}


def test_a_fast_unit_stops_once_it_is_not_needed(caiso):
    market = caiso()
    market.clear("day-ahead", COAL, PEAKER, buy("town", "city", (90, None)))
    market.report("imbalance", "city", -40, during="real-time-001")
    market.clear("real-time-001")
    market.clear("commitment-001")
    market.report("imbalance", "city", 0, during="commitment-002")
    assert running(market.clear("commitment-002")) == set()
    assert awarded(market.clear("dispatch-004")) == {}


def test_a_real_time_offer_replaces_the_day_ahead_offer(caiso):
    market = caiso()
    market.clear("day-ahead", COAL, buy("town", "city", (70, None)))
    market.collect("real-time-001", unit("coal", "valley", (75, 20), (225, 33), min_mw=40))
    market.report("imbalance", "city", -20, during="dispatch-001")
    market.report("imbalance", "city", 50, during="dispatch-002")
    up, down = market.clear("dispatch-001"), market.clear("dispatch-002")
    assert (awarded(up), prices(up)["city"]) == ({"coal": 20}, 33)
    assert (awarded(down), prices(down)["city"]) == ({"coal": -30}, -150)


def test_real_plants_take_the_place_of_a_virtual_sale(caiso):
    market = caiso()
    virtual = sell("trader", "city", (25, 5), virtual=True)
    auction = market.clear("day-ahead", COAL, virtual, buy("town", "city", (90, None)))
    assert awarded(auction) == {"coal": 65, "trader": 25, "town": -90}
    assert awarded(market.clear("dispatch-001")) == {"coal": 25}


def test_dispatch_uses_spinning_reserve_but_keeps_regulation(caiso):
    rows = [Requirement(product=name, min_mw=20) for name in ("regulation-up", "spinning")]
    market = caiso(reserves=Reserves(requirements=rows))
    offers = [sell("coal", "valley", (20, 3), product=row.product, resource="coal") for row in rows]
    market.clear("day-ahead", COAL, *offers, buy("mill", "valley", (200, None)))
    market.report("imbalance", "valley", -500, during="dispatch-001")
    assert awarded(market.clear("dispatch-001")) == {"coal": 80}


def test_a_line_that_fails_in_real_time_leaves_each_side_to_itself(caiso):
    market = caiso()
    local = unit("steam", "city", (100, 60))
    market.clear(
        "day-ahead", COAL, local, buy("town", "city", (50, None)), buy("mill", "valley", (60, None))
    )
    market.report("outage", "tie", 0, during="dispatch-001")
    dispatch = market.clear("dispatch-001")
    assert awarded(dispatch) == {"coal": -50, "steam": 50}
    assert prices(dispatch) == {"valley": 20, "city": 60}


def test_a_second_auction_on_a_grid_trades_around_the_first():
    market = Market(
        {"extends": "europe", "without": "continuous", "rules": {"network": "dc"}}, grid=GRID
    )
    market.clear("day-ahead", sell("wind", "valley", (70, 0)), buy("town", "city", (70, 90)))
    later = market.clear(
        "intraday-1", sell("wind", "valley", (70, 0)), buy("town", "city", (70, None))
    )
    assert awarded(later) == {"wind": 30, "town": -30}
