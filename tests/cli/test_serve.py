import json
import socket
from contextlib import closing

import pytest

from gatebell.bus import presence
from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server, free_port
from gatebell.bus.health import durability_warnings
from gatebell.bus.market import Market, open_market
from gatebell.bus.ops import Key, command
from gatebell.bus.settings import misspelt
from tests.cli.commands import GATEBELL, environment, gatebell
from tests.running import small_setup
from tests.servers import Program, get


@pytest.mark.parametrize(
    ("service", "variables", "message"),
    [
        ("scheduler", {}, "GATEBELL_REDIS_URL: must be set"),
        ("bots", {}, "GATEBELL_OPERATOR_KEY: must be set"),
        ("reserve", {"GATEBELL_CONCURRENCY": "many"}, "GATEBELL_CONCURRENCY"),
        ("reserve", {"GATEBELL_REDIS_URL": "redis://:sec/ret@127.0.0.1"}, "in a password, write"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(service, variables, message):
    done = gatebell("serve", service, **variables)
    assert done.returncode == 2
    assert message in done.stderr
    assert "sec/ret" not in done.stderr


def test_a_misspelt_setting_is_pointed_out(monkeypatch):
    for name in ("CONCURENCY", "KEY", "URL", "TRACEBACK", "MAX_ATTEMPTS"):
        monkeypatch.setenv(f"GATEBELL_{name}", "1")
    assert misspelt() == [
        "GATEBELL_CONCURENCY is not a setting; did you mean GATEBELL_CONCURRENCY?"
    ]


def test_a_busy_metrics_port_is_named(redis_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = gatebell(
            "serve", "matcher", GATEBELL_REDIS_URL=redis_url, GATEBELL_METRICS_PORT=port
        )
    assert done.returncode == 1
    assert f"port {port} (GATEBELL_METRICS_PORT)" in done.stderr


def test_a_service_whose_redis_has_lost_the_market_exits_and_says_so(bus, redis_url, tmp_path):
    bus.do(open_market(Market(setup=small_setup()), "step"))
    variables = environment(GATEBELL_REDIS_URL=redis_url, GATEBELL_NAMESPACE=bus.namespace)
    with Program([*GATEBELL, "serve", "scheduler"], tmp_path / "log", env=variables) as service:
        service.wait_for(lambda: bus.do(presence.alive()))
        bus.do(command("DEL", Key("market"), parse=int))
        assert service.process.wait(60) == 1
    assert "Redis no longer holds the market" in service.log.read_text()


def test_a_redis_that_could_lose_orders_is_pointed_out(tmp_path):
    server = configure_server(tmp_path)
    lax = [*server.command, "--appendonly", "no", "--maxmemory-policy", "allkeys-lru"]
    for start, warnings in ((server.command, 0), (lax, 2)):
        with Program(start, tmp_path / "log") as redis, closing(Bus(server.url)) as bus:
            redis.wait_for(bus.answers)
            assert len(durability_warnings(bus)) == warnings


def test_a_service_waits_for_redis_unready_and_still_stops_when_asked(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port, url = free_port(), f"redis://127.0.0.1:{closed.getsockname()[1]}"
        variables = environment(GATEBELL_REDIS_URL=url, GATEBELL_METRICS_PORT=port)
        with Program([*GATEBELL, "serve", "scheduler"], tmp_path / "log", env=variables) as service:
            service.wait_for(lambda: "waiting for Redis" in service.log.read_text())
            answers = [
                get(f"http://127.0.0.1:{port}/{p}").status_code for p in ("healthz", "readyz")
            ]
            service.process.terminate()
            assert (answers, service.process.wait(30)) == ([200, 503], 0)
    assert {json.loads(line)["service"] for line in service.log.open()} == {"scheduler"}
