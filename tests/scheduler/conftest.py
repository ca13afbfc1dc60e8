import pytest

from tests.scheduler.stage import Stage


@pytest.fixture
def stage(bus, redis_url):
    stage = Stage(bus, redis_url)
    yield stage
    stage.close()
