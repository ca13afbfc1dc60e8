"""The live page on the eve of a 25-hour day, with the day-ahead auction settled.

Period 3 is the first 02:00 and period 4 the second. In period 3 zone A has 300 MW at 20 and
100 MW of load, and B has 200 MW at 60 and 150 MW of load: the 100 MW link fills, and the zones
part. In period 4 only 40 MW are wanted, at B, and A serves them at 25.
"""

import re
from datetime import UTC, date, datetime
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from gatebell.bus import clock, work
from gatebell.market.setup import MarketSetup
from tests.running import wait_until
from tests.trading_floor import DAY_AHEAD, EVERY_KIND, floor, order, setup_of
from tests.web.browsing import MARKUP

pytestmark = pytest.mark.browser

AFRR, AUCTION, CONTINUOUS = (f"2025-10-26-{name}" for name in ("afrr", "day-ahead", "continuous"))


def berlin(sessions):
    plain = setup_of(sessions, days=2)
    design = plain.design.model_copy(update={"timezone": "Europe/Berlin"})
    kept = {name: getattr(plain, name) for name in ("days", "nodes", "grid", "reserves")}
    return MarketSetup(design=design, first_day=date(2025, 10, 26), **kept)


@pytest.fixture(scope="module")
def eve(browser):
    with floor(berlin(EVERY_KIND), without=("intraday",)) as market:
        seller, buyer = market.trader("seller"), market.trader(MARKUP)
        seller.submit(AFRR, order("standby", mw=30, price=7, product="afrr-up"))
        seller.submit(
            AUCTION,
            [
                order("cheap", mw=300, price=20, period=3),
                order("dear", mw=200, price=60, period=3, node="B"),
                order("hopeless", mw=50, price=900, period=3),
                order("later", mw=300, price=25, period=4),
            ],
        )
        buyer.submit(
            AUCTION,
            [
                order(MARKUP, "buy", 100, 500, period=3),
                order("town", "buy", 150, 500, period=3, node="B"),
                order("night", "buy", 40, 500, period=4, node="B"),
            ],
        )
        market.operator.advance(datetime(2025, 10, 25, 14, tzinfo=UTC))
        seller.submit(CONTINUOUS, order("ask", mw=12, price=71, period=10))
        buyer.submit(CONTINUOUS, order("take", "buy", 5, 71, period=10))
        buyer.submit(CONTINUOUS, order("bid", "buy", 8, 68.5, period=10))
        yield SimpleNamespace(market=market, seller=seller, buyer=buyer)


@pytest.fixture
def page(tab, eve):
    tab.page.goto(eve.market.url)
    return tab


def cells(row):
    return expect(row.get_by_role("cell"))


def test_a_stranger_sees_the_whole_market_in_its_local_time(page, eve):
    expect(page.page.get_by_role("timer")).to_have_text("Sat 25 Oct 202516:00:00CESTstepped")
    sessions = page.panel("Sessions").get_by_role("button")
    expect(sessions).to_have_text(
        [
            "afrr09:00settled",
            "day-ahead12:00settled",
            "continuous22:30open",
            "balancing0/25open",
            "imbalance01:00scheduled",
        ]
    )
    expect(page.panel("Prices")).to_contain_text("A20.00B60.0002:00 CEST–02:00 CET")
    cells(page.row("Flows and congestion", "A → B")).to_have_text(
        ["A → B", "100.0", "100", "", "40.00"]
    )
    expect(page.panel("Supply and demand")).to_contain_text("20.00 to 60.00 EUR/MWh250.0 MW")
    cells(page.row("Continuous book", "68.50")).to_have_text(["8.0", "68.50", "71.00", "7.0"])
    cells(page.row("Latest trades", "71.00")).to_have_text(["08:00", "71.00", "5.0", "A"])
    cells(page.row("Queues and workers", "day-ahead")).to_have_text(["day-ahead", "1", "0", "idle"])
    expect(page.row("Queues and workers", "intraday")).to_contain_text("no worker")
    page.choose_period(1)
    expect(page.panel("Reserve prices")).to_contain_text("afrr-up7.00")

    expect(page.panel("Orders")).to_be_hidden()
    expect(page.page.get_by_label("Clock controls")).to_be_hidden()
    assert page.fits_the_screen()
    assert all(url.startswith(eve.market.url) for url in page.requests)


def test_the_keyboard_reaches_the_second_two_o_clock_a_zone_and_another_session(page):
    expect(page.panel("Prices")).to_contain_text("B60.00")
    page.panel("Supply and demand").get_by_label("Node").press("ArrowDown")
    expect(page.panel("Supply and demand")).to_contain_text("20.00 EUR/MWh200.0 MW")
    expect(page.panel("Supply and demand")).to_contain_text("with 100.0 MW exported")

    page.page.get_by_label("Period", exact=True).press("ArrowRight")
    expect(page.panel("Prices")).to_contain_text("A25.00B25.0002:00–03:00 CET")
    expect(page.panel("Flows and congestion")).to_contain_text("0 of 1 congested")

    balancing = page.panel("Sessions").get_by_role("button", name="balancing")
    balancing.press("Enter")
    expect(page.panel("Prices")).to_contain_text("closes Sun 26 Oct 02:45 CEST. The book is sealed")
    expect(balancing).to_be_focused()

    page.page.get_by_label("Next day").press("Enter")
    expect(balancing).to_contain_text("0/24")


def test_a_key_shows_its_holder_s_orders_position_and_statement_until_it_leaves(page, eve):
    page.sign_in("no-such-key")
    expect(page.page.get_by_text("this key is unknown")).to_be_visible()

    page.sign_in(eve.seller.key)
    cells(page.row("Orders", "cheap")).to_have_text(
        ["cheap", "A", "sell", "20.00", "300.0", "200.0", re.compile("marginal.*partly accepted")]
    )
    expect(page.row("Orders", "hopeless")).to_contain_text("out-of-the-money The price never met")
    # 200 MWh at 20, 50 at 60 and 40 at 25.
    cells(page.row("Statement", "day-ahead")).to_have_text(["day-ahead", "energy", "8,000.00"])
    expect(page.panel("Position")).to_contain_text("position250.0")
    expect(page.page.get_by_label("Clock controls")).to_be_hidden()

    page.choose_session("continuous")
    expect(page.row("Orders", "ask")).to_contain_text("12.05.0resting")
    assert not any(eve.seller.key in url for url in page.requests)

    page.page.get_by_role("button", name="Sign out").click()
    expect(page.panel("Orders")).to_be_hidden()
    assert "8,000.00" not in page.page.content()


def test_a_name_that_looks_like_markup_stays_text(page, eve):
    page.sign_in(eve.market.platform.operator_key)
    page.page.get_by_label("Participant").select_option(MARKUP)
    expect(page.row("Orders", MARKUP)).to_contain_text("accepted")
    expect(page.page.locator("img")).to_have_count(0)


@pytest.mark.slow
def test_the_api_s_documentation_needs_no_internet(tab, eve):
    policy = tab.page.goto(f"{eve.market.url}/docs").headers["content-security-policy"]
    tab.page.get_by_text("Get clock").first.click()
    tab.page.get_by_role("button", name="Try it out").click()
    tab.page.get_by_role("button", name="Execute").click()
    expect(tab.page.locator(".live-responses-table")).to_contain_text("2025-10-25T14:00:00")
    assert "unsafe" not in policy
    assert all(url.startswith((eve.market.url, "blob:")) for url in tab.requests)


@pytest.mark.slow
def test_the_operator_runs_the_clock_and_sees_a_failure_and_an_outage(tab):
    with floor(berlin([DAY_AHEAD]), without=("intraday", "reserve", "matcher")) as market:
        page, platform = tab.page, market.platform
        page.goto(market.url)
        expect(page.get_by_text("The clock stands still")).to_be_visible()
        tab.sign_in(platform.operator_key)
        time, controls = page.get_by_role("timer"), page.get_by_label("Clock controls")

        controls.get_by_text("+15 min").click()
        expect(time).to_contain_text("11:15:00")
        controls.get_by_text("Next gate").click()
        expect(time).to_contain_text("12:00:00")
        expect(tab.panel("Sessions")).to_contain_text("1 of 1 settled")
        controls.get_by_text("Pause").click()
        expect(time).to_contain_text("paused")
        controls.get_by_label("Speed").select_option("10")
        controls.get_by_text("Resume").click()
        expect(time).to_contain_text("10×")

        doomed = "2025-10-27-day-ahead"
        platform.kill("day-ahead", down_seconds=None)
        platform.bus.do(clock.advance(market.operator.session(doomed).clears))
        wait_until(lambda: platform.bus.do(work.fail(doomed, "clear", "the cause", "it broke")))
        page.get_by_label("Next day").click()
        expect(tab.panel("Prices")).to_contain_text(f"{doomed} failed: the cause")
        assert "the cause" not in market.http.get("/page/days/2025-10-27").text

        platform.kill("intake", down_seconds=None)
        expect(page.locator(".banner")).to_contain_text("No contact with the market")
        platform.revive("intake")
        expect(page.locator(".banner")).to_be_hidden()

        controls.get_by_text(f"Rerun {doomed}").click()
        platform.revive("day-ahead")
        expect(tab.panel("Sessions")).to_contain_text("1 of 1 settled")
