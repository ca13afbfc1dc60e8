import pytest

from tests.web.browsing import NO_BROWSER, Tab, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright holds an event loop, which other tests need free."""
    if not find_chromium():
        pytest.skip(NO_BROWSER)
    with chromium() as started:
        yield started


@pytest.fixture
def tab(browser):
    """A script error or a breach of the content security policy fails the test."""
    opened = Tab(browser)
    yield opened
    opened.context.close()
    assert opened.faults == []
