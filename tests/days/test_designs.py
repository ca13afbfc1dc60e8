"""Each shipped design, played by its scenario through every service."""

import filecmp

import polars as pl
import pytest

from tests.days.runs import Run

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

# The day before a clock change, and the hours of the three days from then.
CLOCK_CHANGES = {
    "europe": ("2025-03-29", 71),
    "mibel": ("2025-10-25", 73),
    "nordpool": ("2025-03-29", 71),
    "gb": ("2025-10-25", 73),
    "caiso": ("2025-11-01", 73),
}


@pytest.mark.parametrize("design", CLOCK_CHANGES)
def test_three_days_across_a_clock_change_settle_and_add_up_to_the_meters(design, tmp_path):
    day, hours = CLOCK_CHANGES[design]
    run = Run(design, tmp_path, "--day", day, "--days", 3)
    run.check_books()
    run.check_meters()
    sessions, held = run["sessions"], run["positions"]
    assert sessions.filter(pl.col("kind") != "imbalance")["orders"].min() > 0
    assert held.unique("start")["minutes"].sum() == hours * 60

    # Balancing has covered the imbalances, so what is metered in is metered out.
    assert held.group_by("start").agg(pl.col("meter_mwh").sum())["meter_mwh"].abs().median() < 1
    first_auction = run["prices"].filter(pl.col("session").str.ends_with("day-ahead"))["price"]
    assert 20 < first_auction.mean() < 150
    assert first_auction.max() < 500


def test_a_seed_fixes_every_order_trade_and_payment(tmp_path):
    first, again = (Run("europe", tmp_path / name, "--seed", 5) for name in ("first", "again"))
    tables = [path.name for path in first.out.glob("*.csv")]
    assert filecmp.cmpfiles(first.out, again.out, tables, shallow=False)[0] == tables
    assert {"orders.csv", "trades.csv", "ledger.csv"} <= {*tables}
