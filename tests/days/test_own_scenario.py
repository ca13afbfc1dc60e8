"""A user's design, series, meters, outage and hedge, small enough to settle by hand.

The town takes 100 MW and the wind gives 30, both as forecast. Gas costs 20, so the plant at half
efficiency costs 40, and sets the price until gas rises to 25 at noon.
"""

import json

import polars as pl
import pytest

from tests.cli.commands import gatebell
from tests.client.bots.tabletop import folder_with
from tests.days.runs import Run

FILES = {
    "scenario": """
        design = "design.toml"
        first_day = 2025-06-11
        """,
    "design": """
        period_minutes = 360
        imbalance = { prices = "two-price" }
        [[sessions]]
        name = "day-ahead"
        opens = "D-1 08:00"
        closes = "D-1 12:00"
        rules.capacity_payment = { loss_of_load_probability = 0.001, value_of_lost_load = 1040 }
        [[sessions]]
        name = "balancing"
        role = "balancing"
        every_minutes = 360
        opens = "D-1 13:00"
        closes = "start-30min"
        clears = "start"
        [[sessions]]
        name = "imbalance"
        role = "imbalance"
        closes = "end+60min"
        """,
    "assets": """
        id,kind,mw,fuel,efficiency,variable_cost,forecast_error,tariff
        plant,thermal,200,gas,0.5,,,
        peaker,thermal,100,,,90,,
        farm,wind,60,,,,0,
        town,load,100,,,,0,70
        """,
    "load": "time,town\n2025-06-11 00:00,100\n2025-06-11 12:00,100",
    "wind": "time,farm_share\n2025-06-11 00:00,0.5\n2025-06-11 12:00,0.5",
    "fuel": "time,gas\n2025-06-11 00:00,20\n2025-06-11 12:00,25",
    "meters": "participant,start,mw\ntown,2025-06-11 06:00,-110",
    "asset_outages": "asset,start,end,planned\nplant,2025-06-11 18:00,2025-06-12 00:00,true",
    "deals": "id,kind,seller,buyer,mw,price\nhedge,future,plant,town,10,45",
}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return folder_with(tmp_path_factory.mktemp("scenario"), **FILES)


@pytest.fixture(scope="module")
def run(scenario, tmp_path_factory):
    return Run(scenario, tmp_path_factory.mktemp("results"))


def paid(run, participant, term):
    return run["ledger"].filter(participant=participant, term=term)["amount"].sum()


def test_prices_follow_the_fuel_series_and_a_planned_outage(run):
    assert run["prices"].filter(session="2025-06-11-day-ahead")["price"].to_list() == [
        *(40, 40, 50, 90)
    ]
    assert paid(run, "farm", "energy") == 30 * 6 * (40 + 40 + 50 + 90)


def test_the_books_balance_and_positions_add_up_to_the_meters(run):
    run.check_books()
    run.check_meters()


def test_a_stated_reading_makes_an_imbalance_that_the_plant_covers_at_cost_plus_12(run):
    short = run["positions"].filter(pl.col("imbalance_mwh") != 0)
    assert short.select("participant", "imbalance_mwh").rows() == [("town", -60)]
    assert paid(run, "plant", "balancing") == -paid(run, "town", "imbalance") == 60 * 52


def test_a_future_pays_the_difference_from_the_day_ahead_price(run):
    assert paid(run, "town", "future") == 10 * 6 * (-5 - 5 + 5 + 45)


def test_idle_capacity_earns_the_capacity_payment(run):
    assert paid(run, "peaker", "capacity") == pytest.approx(100 * 6 * (1 + 1 + 0.99 + 0.95))


def test_profit_counts_the_tariff_on_what_was_simulated(run):
    (town,) = (row for row in run.report["profits"] if row["participant"] == "town")
    assert town["cost"] == -100 * 24 * 70


@pytest.mark.slow
def test_compare_plays_the_same_day_under_another_rule(scenario, run):
    done = gatebell("compare", scenario, "--json")
    assert done.returncode == 0, done.stderr
    marginal, as_bid = (
        {row["participant"]: row["total"] for row in variant["statements"]}
        for variant in json.loads(done.stdout)["variants"]
    )
    assert marginal == {row["participant"]: row["total"] for row in run.report["statements"]}
    # The farm offers at nothing, and is then paid nothing for its energy.
    assert as_bid["farm"] < marginal["farm"] - paid(run, "farm", "energy") + 100
