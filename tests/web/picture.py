"""Makes the README's picture of the live page: `python -m tests.web.picture`."""

from datetime import datetime
from pathlib import Path

from playwright.sync_api import expect

from gatebell import examples
from tests.trading_floor import floor
from tests.web.browsing import Tab, chromium

PICTURE = Path(__file__).parents[2] / "docs" / "page.png"
MOMENT = datetime.fromisoformat("2025-04-01T08:10:00+02:00")


def main():
    with floor(examples.DEFAULT) as market, chromium() as browser:
        market.operator.advance(MOMENT)
        tab = Tab(browser, 1440, 864)
        tab.page.goto(market.url)
        expect(tab.panel("Prices").get_by_role("img")).to_be_visible()
        prices = market.operator.result("2025-04-01-day-ahead").prices
        by_period = {}
        for row in prices:
            by_period.setdefault(row.period, []).append(row.price)
        # The period in which the zones part most.
        tab.choose_period(max(by_period, key=lambda p: max(by_period[p]) - min(by_period[p])))
        for title in ("Supply and demand", "Reserve prices"):
            expect(tab.panel(title).get_by_role("img")).to_be_visible()
        expect(tab.panel("Supply and demand")).to_contain_text(" to ")
        expect(tab.panel("Continuous book").get_by_role("table")).to_be_visible()
        tab.page.evaluate("document.activeElement.blur()")
        tab.page.screenshot(path=PICTURE)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} KB")


if __name__ == "__main__":
    main()
