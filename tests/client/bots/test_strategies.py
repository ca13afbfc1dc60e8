"""The built-in strategies, judged by the orders that they send over whole days."""

from collections import defaultdict
from statistics import fmean

import pytest

from gatebell.client.bots.weather import Weather
from gatebell.formats.scenario import read_scenario
from tests.client.bots.tabletop import Tabletop, folder_with, shipped

SETTINGS = """
    first_day = 2025-04-01
    days = 3
    fuels = { gas = 30, co2 = 50 }
    [design]
    name = "two-auctions"
    [[design.sessions]]
    name = "day-ahead"
    opens = "D-1 00:00"
    closes = "D-1 12:00"
    [[design.sessions]]
    name = "intraday"
    kind = "intraday"
    opens = "D-1 13:00"
    closes = "D-1 23:30"
"""
ASSETS = """
    id,kind,mw,min_mw,mwh,fuel,efficiency,co2_t_per_mwh,variable_cost,cost_rise,start_cost
    river,thermal,700,,,,,,10,45,
    gas,thermal,900,,,gas,0.5,0.4,3,,
    coal,thermal,200,80,,,,,82,6,2000
    wind,wind,300,,,,,,,,
    sun,solar,700,,,,,,,,
    store,storage,30,,90,,0.8,,,,
    town,load,1300,,,,,,,,
"""
AHEAD = [f"2025-04-0{day}-day-ahead" for day in (1, 2, 3)]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenario")
    return read_scenario(folder_with(folder, scenario=SETTINGS, assets=ASSETS))


@pytest.fixture(scope="module")
def table(scenario):
    return Tabletop(scenario).play()


def orders_of(table, name, sessions=AHEAD):
    return [o for session in sessions for o in table.books[session] if o.participant == name]


def sold_mw(table, name, kinds=("day-ahead", "intraday")):
    """Net sales by hour, counted from the first day's midnight."""
    sold = defaultdict(float)
    for cleared in table.cleared.values():
        for award in cleared.result.awards if cleared.session.kind in kinds else ():
            if award.participant == name:
                hour = 24 * (cleared.session.day.day - 1) + award.period - 1
                sold[hour] += award.mw if award.side == "sell" else -award.mw
    return [sold[hour] for hour in range(72)]


def test_a_marginal_cost_seller_offers_all_it_has_at_fuel_carbon_and_running_cost(table):
    steps = [step for order in orders_of(table, "gas") for step in order.steps]
    assert {(step.mw, step.price) for step in steps} == {(900, 30 / 0.5 + 50 * 0.4 + 3)}
    assert len(steps) == 72


def test_without_blocks_a_plant_in_doubt_offers_a_run_that_is_on_or_off_as_a_whole(scenario):
    table = Tabletop(scenario.replace(rules={"sell_kinds": ["curve", "scalable"]})).play()
    runs = [order for order in orders_of(table, "coal") if order.kind == "scalable"]
    assert {(step.mw, step.min_ratio) for run in runs for step in run.steps if step.min_ratio} == {
        (80, 1)
    }


def test_a_plants_minimum_is_the_parent_block_of_the_rest(table):
    blocks = 0
    for session in AHEAD:
        orders = {o.id: o for o in orders_of(table, "coal", [session]) if o.kind == "block"}
        for child in (order for order in orders.values() if order.parent):
            parent, blocks = orders[child.parent], blocks + 1
            assert ({step.mw for step in parent.steps}, parent.least_ratio) == ({80}, 1)
            assert {step.mw for step in child.steps} == {200 - 80}
            assert {s.period for s in child.steps} <= {s.period for s in parent.steps}
    assert blocks


def test_a_plant_is_off_or_between_its_minimum_and_its_capacity(table):
    assert all(mw == 0 or 80 - 1e-6 <= mw <= 200 + 1e-6 for mw in sold_mw(table, "coal"))


def test_a_battery_sells_in_a_child_block_what_it_bought_in_the_parent(table):
    cycles = 0
    for session in AHEAD:
        orders = {order.id: order for order in orders_of(table, "store", [session])}
        for sale in (order for order in orders.values() if order.parent):
            charge, cycles = orders[sale.parent], cycles + 1
            assert (charge.side, sale.side) == ("buy", "sell")
            assert charge.steps[-1].period < sale.steps[0].period
            assert sum(s.mw for s in sale.steps) <= 0.8 * sum(s.mw for s in charge.steps) + 1e-6
            assert sale.steps[0].price >= charge.steps[0].price / 0.8 - 0.02
    assert cycles


def test_a_battery_never_sells_what_it_lacks_and_buys_cheaper_than_it_sells(table):
    schedule, level = sold_mw(table, "store"), 45
    for mw in schedule:
        level -= mw if mw > 0 else 0.8 * mw
        assert abs(mw) <= 30 + 1e-6 and -1e-6 <= level <= 90 + 1e-6
    prices = [table.board.price("system", hour) for hour in range(72)]
    bought, sold = (
        [price for price, mw in zip(prices, schedule, strict=True) if sign * mw > 0]
        for sign in (-1, 1)
    )
    assert fmean(bought) < 0.8 * fmean(sold)


@pytest.mark.parametrize(("name", "sign"), [("wind", 1), ("town", -1)])
def test_trading_intraday_brings_a_position_nearer_to_the_truth(scenario, table, name, sign):
    weather = Weather(scenario, table.board.slots)
    asset = next(asset for asset in scenario.assets if asset.id == name)

    def error(position):
        return fmean(abs(mw - sign * weather.actual(asset, h)) for h, mw in enumerate(position))

    assert error(sold_mw(table, name)) < 0.9 * error(sold_mw(table, name, ["day-ahead"]))


def test_a_retailer_buys_day_ahead_at_any_price(table):
    orders = orders_of(table, "town")
    assert {(order.side, step.price) for order in orders for step in order.steps} == {("buy", None)}


def test_a_seed_fixes_every_order(scenario, table):
    assert Tabletop(scenario).play().books == table.books
    assert (
        Tabletop(scenario.replace(seed=2, days=1)).play().books[AHEAD[0]] != table.books[AHEAD[0]]
    )


def asked_above_cost(pricing):
    """For each learning seller, what it asked above its cost on each day of the week."""
    table = Tabletop(shipped("learning-sellers", rules={"pricing": pricing})).play()
    return {
        name: [
            fmean(step.price for o in orders_of(table, name, [session]) for step in o.steps) - cost
            for session in sorted(table.books)
        ]
        for name, cost in (("nuclear", 10), ("coal", 35), ("gas", 60))
    }


def test_over_a_week_of_pay_as_bid_offers_rise_above_cost_and_most_for_the_cheapest():
    """Javadi and Javadinasab (2011): paid its own offer, a seller guesses the marginal one."""
    asked = asked_above_cost("pay-as-bid")
    assert [week[0] for week in asked.values()] == [0, 0, 0]
    assert asked["nuclear"][-1] > asked["coal"][-1] > asked["gas"][-1] > 10
    assert 10 + asked["nuclear"][-1] > 60


def test_paid_the_marginal_price_the_same_sellers_stay_at_cost():
    assert asked_above_cost("marginal") == {name: [0] * 7 for name in ("nuclear", "coal", "gas")}
