"""Scenario folders: users' series, and what is refused."""

from datetime import date

import pytest

from gatebell import examples
from gatebell.formats.scenario import read_scenario
from gatebell.market.errors import InputError
from tests.client.bots.tabletop import folder_with

DESIGN = '[design]\nsessions = [{ name = "day-ahead", opens = "D-1 08:00", closes = "D-1 12:00" }]'
ASSETS = """
    id,node,kind,mw,fuel,efficiency
    plant,north,thermal,200,gas,0.5
    hill,north,wind,300,,
    shore,north,wind,100,,
    plain,south,wind,400,,
    town,south,load,100,,
    """


@pytest.fixture
def read(tmp_path):
    def read(settings="first_day = 2025-06-11", zone="UTC", **tables):
        scenario = f'{settings}\nfuels = {{ gas = 20 }}\n{DESIGN}\ntimezone = "{zone}"'
        return read_scenario(
            folder_with(tmp_path, **{"assets": ASSETS} | tables, scenario=scenario)
        )

    return read


def daily(heading, *values):
    return "\n".join([f"time,{heading}", *(f"2025-06-{11 + n},{v}" for n, v in enumerate(values))])


@pytest.mark.parametrize(
    ("heading", "value", "expected"),
    [
        ("hill", 120, {"hill": 120}),
        ("Hill share", 0.5, {"hill": 150}),
        ("north", 200, {"hill": 150, "shore": 50}),
        ("wind", 400, {"hill": 150, "shore": 50, "plain": 200}),
        ("wind_share", 0.25, {"hill": 75, "shore": 25, "plain": 100}),
    ],
)
def test_a_series_is_for_an_asset_a_node_or_all_in_mw_or_as_a_share(read, heading, value, expected):
    series = read(wind=daily(heading, value, value)).series
    assert {one.name: one.values[0] for one in series} == expected


def test_a_scenario_lasts_as_long_as_its_shortest_series(read):
    scenario = read(wind=daily("hill", 5, 6, 7), load=daily("town", 80, 90))
    assert scenario.market.days == 2
    with pytest.raises(InputError, match=r"load\.csv, column town.* to 2025-06-13 00:00"):
        scenario.replace(days=3)


def test_local_times_pass_twice_through_the_repeated_hour(read):
    hours = [0, 1, 2, *range(2, 24)]
    load = "\n".join(["time,town", *(f"2025-10-26 {h:02}:00,{n}" for n, h in enumerate(hours))])
    scenario = read("first_day = 2025-10-26", "Europe/Berlin", load=load)
    (series,) = scenario.series
    assert series.values == tuple(range(25))
    assert (series.times[0], series.end) == scenario.delivery


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"wind": daily("hil", 5, 5)}, "did you mean 'hill'"),
        ({"wind": daily("hill", 0.3, 0.9)}, "call it hill_share"),
        ({"wind": daily("hill", 5, 301)}, "row 3, column hill: 301 is not between 0 and 300"),
        ({"wind": daily("hill,north", "5,5", "5,5")}, "an earlier column gives 'hill' too"),
        ({"wind": "time,hill"}, "needs rows"),
        ({"solar": daily("roof", 5, 5)}, "there is no solar asset"),
        ({"load": daily("town", 5, 5, 5) + "\n2025-06-16,5"}, "rows are missing between"),
        ({"load": daily("town", 5, 5) + "\n2025-06-12,5"}, "has two rows"),
        ({"assets": ASSETS.replace("gas", "peat")}, "'peat' has no price"),
        ({"assets": ASSETS.replace("wind,100,,", "wind,100,gas,")}, "fuel does not apply"),
        ({"asset_outages": "asset,start,end\nplnt,2025-06-11,2025-06-12"}, "did you mean 'plant'"),
        ({"meters": "participant,node,start,mw\ntown,south,2025-06-11 00:20,1"}, "not the start"),
        ({"deals": "id,seller,buyer,mw,price\nd,plant,town,5,40"}, "no session .* registers"),
        ({"requirements": "product,min_mw\nfcr,5"}, "no session buys 'fcr'"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(read, tables, cause):
    with pytest.raises(InputError, match=cause):
        read(**tables)


def test_another_rule_reaches_the_sessions_that_it_is_about():
    rules = {
        "pricing": "pay-as-bid",
        "reserve_objective": "least-payment",
        "imbalance": "two-price",
    }
    market = read_scenario(examples.folder("nordpool")).replace(rules=rules).market
    found = {session.name: session.rules for session in market.sessions(date(2025, 4, 1))}
    assert found["day-ahead"].pricing == "pay-as-bid"
    assert found["regulating"].pricing == "marginal"
    assert found["reserves"].reserve_objective == "least-payment"
    assert market.design.imbalance.prices == "two-price"
