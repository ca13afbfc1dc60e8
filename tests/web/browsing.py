"""Real Chromium, for the tests of the page and the reports and for the README's picture."""

import os
import shutil
from contextlib import contextmanager

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
# Left to itself, Chromium calls home at every start.
QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
NO_BROWSER = "no Chromium: put one on PATH, or name it in GATEBELL_TEST_CHROMIUM"
PATIENCE_MS = 90_000
MARKUP = "</script><img src=x onerror=alert(1)><!--"


def find_chromium():
    named = os.environ.get("GATEBELL_TEST_CHROMIUM")
    return next(filter(None, map(shutil.which, [named] if named else NAMES)), None)


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """A laptop's screen, far from any market's time zone. It notes all that goes wrong."""

    def __init__(self, browser, width=1366, height=768):
        self.context = browser.new_context(
            viewport={"width": width, "height": height}, timezone_id="Asia/Tokyo", locale="en-GB"
        )
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.faults, self.requests = [], []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", self._note)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def _note(self, message):
        # A refusal by the API is for the page to show, and no fault of the page.
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def sign_in(self, key):
        self.page.get_by_label("Key").fill(key)
        self.page.keyboard.press("Enter")

    def choose_session(self, name):
        self.panel("Sessions").get_by_text(name, exact=True).click()

    def choose_period(self, period):
        self.page.get_by_label("Period", exact=True).fill(str(period - 1))

    def row(self, panel, text):
        return self.panel(panel).get_by_role("row").filter(has_text=text)

    def fits_the_screen(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
