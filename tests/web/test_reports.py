"""The reports of the real commands, opened in Chromium."""

import json
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gatebell_cli.main import execute
from tests.cli.commands import gatebell
from tests.web.browsing import MARKUP

pytestmark = pytest.mark.browser

# The link takes 30 MW of north's power at 10; south makes the other 50 MW at 40.
ORDERS = f"""id,participant,node,side,period,mw,price
wind,{MARKUP},north,sell,1,100,10
gas,burner,south,sell,1,100,40
town,retailer,south,buy,1,80,
wind-2,{MARKUP},north,sell,2,100,12
town-2,retailer,south,buy,2,20,
"""


@pytest.fixture
def two_zones(tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS)
    (tmp_path / "links.csv").write_text("from,to,max_mw\nnorth,south,30\n")
    return tmp_path


@pytest.fixture
def open_report(tab, capfd):
    def opened(*arguments):
        assert execute([*map(str, arguments), "--json"]) == 0
        tab.page.goto(Path(json.loads(capfd.readouterr().out)["report"]).as_uri())
        return tab

    return opened


def test_an_auction_s_report_shows_its_result_and_loads_nothing(open_report, two_zones):
    tab = open_report("clear", two_zones)
    expect(tab.panel("Prices")).to_contain_text("north10.00south40.00Period 1")
    expect(tab.row("Flows and congestion", "north → south")).to_contain_text("30.03030.00")
    expect(tab.row("Statements", MARKUP)).to_contain_text("540.00")
    tab.panel("Supply and demand").get_by_label("Node").select_option("south")
    expect(tab.panel("Supply and demand")).to_contain_text("40.00 EUR/MWh80.0 MWwith 30.0 MW imp")
    tab.choose_period(2)
    expect(tab.panel("Prices")).to_contain_text("north12.00south12.00Period 2")
    expect(tab.page.locator("img")).to_have_count(0)
    assert tab.requests == [tab.page.url]
    assert tab.fits_the_screen()


def test_a_23_hour_day_has_no_two_o_clock(open_report, two_zones):
    (two_zones / "auction.toml").write_text('day = 2025-03-30\ntimezone = "Europe/Rome"\n')
    tab = open_report("clear", two_zones)
    tab.choose_period(2)
    expect(tab.panel("Prices")).to_contain_text("01:00 CET–03:00 CEST")
    tab.choose_period(23)
    expect(tab.panel("Prices")).to_contain_text("23:00–00:00 CEST")


def test_a_comparison_shows_who_gains(open_report, two_zones):
    (two_zones / "links.csv").write_text("from,to,max_mw\nnorth,south,300\n")
    (two_zones / "orders.csv").write_text(ORDERS.replace("buy,1,80", "buy,1,150"))
    tab = open_report("compare", two_zones, "--vary", "pricing=marginal,pay-as-bid")
    # Its 100 MWh get 10 instead of 40.
    expect(tab.row("Gains against marginal", MARKUP)).to_contain_text("pay-as-bid−3,000.00")
    expect(tab.panel("Prices").get_by_role("img")).to_be_visible()


def test_many_nodes_are_shown_as_a_range(open_report, tmp_path):
    rows = (
        f"n{node},{side},{period},{mw},{node * period if side == 'sell' else ''}"
        for node in range(1, 51)
        for period in (1, 2)
        for side, mw in (("sell", 10), ("buy", 5))
    )
    (tmp_path / "orders.csv").write_text("\n".join(("node,side,period,mw,price", *rows)))
    tab = open_report("clear", tmp_path)
    expect(tab.panel("Prices")).to_contain_text("highest100.00mean51.00lowest2.00Period 2")
    tab.panel("Supply and demand").get_by_label("Node").select_option("n7")
    expect(tab.panel("Prices")).to_contain_text("n714.00")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_every_session_of_a_run_can_be_looked_at(tab, tmp_path):
    done = gatebell("run", "nordpool", "--days", 2, "--out", tmp_path, "--json")
    assert done.returncode == 0, done.stderr
    played = json.loads(done.stdout)
    assert played["report"] == str(tmp_path / "report.html")
    tab.page.goto(Path(played["report"]).as_uri())
    second = [session for session in played["sessions"] if session["kind"] == "day-ahead"][1]
    tab.page.get_by_label("Delivery day").select_option(second["id"][:10])
    tab.choose_period(1)
    for row in second["prices"]:
        if row["period"] == 1:
            shown = f"{row['node']}{row['price']:,.2f}".replace("-", "−", row["price"] < 0)
            expect(tab.panel("Prices")).to_contain_text(shown)
    for session in tab.panel("Sessions").get_by_role("button").all():
        session.click()
        expect(session).to_have_attribute("aria-pressed", "true")
    expect(tab.panel("Day-ahead prices").get_by_role("img")).to_be_visible()


@pytest.mark.slow
def test_a_load_test_s_report_draws_its_sweep(tab, tmp_path):
    sweep = ("single", "--rate", "20,40", "--seconds", 1)
    done = gatebell("loadtest", *sweep, "--out", tmp_path, "--json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    tab.page.goto(Path(found["report"]).as_uri())
    expect(tab.panel("Throughput of single")).to_contain_text("rate 40")
    expect(tab.panel("Checks").get_by_text("ok", exact=True)).to_have_count(len(found["checks"]))
