import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.running"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Reports of commands without --out stay out of the user's cache."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("GATEBELL_TEST_DATA")
    if not folder:
        pytest.skip("set GATEBELL_TEST_DATA to the folder of public market data")
    return Path(folder)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every tool and data set, so a skip there is a broken set-up."""
    report = yield
    if report.skipped and os.environ.get("GATEBELL_TEST_NO_SKIPS"):
        report.outcome = "failed"
    return report
