"""The default scenario's day, played by the compose file's services while PostgreSQL crashes."""

import json
import re
import shutil
from collections import Counter
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import pytest
import yaml

from gatebell import examples
from gatebell.bus import continuous, events, sessions
from gatebell.bus.market import read_market
from gatebell.bus.ops import command, texts
from gatebell.formats.inputs import locate
from gatebell.store.database import Database
from gatebell.store.ledger import Ledger
from gatebell_cli.serve import SERVICES
from tests.deploy.compose import ROOT, Deployment, probes
from tests.running import wait_until
from tests.servers import crash, get

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

SCALED = ("intake", "scheduler", "intraday")


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployment")
    scenario = folder / "scenario"
    shutil.copytree(locate(examples.DEFAULT), scenario)
    settings = scenario / "scenario.toml"
    settings.write_text(f"days = 1\n{settings.read_text()}")
    with ExitStack() as stack:
        deployed = Deployment(stack, folder, GATEBELL_INPUT=str(scenario), GATEBELL_SPEED="step")
        deployed.start_stores()
        for name in SERVICES:
            deployed.start(name)
        url = deployed.start_gateway()
        copies = [(name, deployed.copies[name][0]) for name in SERVICES]
        copies += [(name, deployed.start(name)) for name in SCALED]
        prometheus = deployed.start_prometheus()
        for _, copy in copies:
            copy.wait_for(lambda c=copy: (a := get(f"{probes(c)}/readyz")) and a.is_success)

        bots = deployed.start("bots")
        (settlement,) = deployed.copies["settlement"]
        bots.wait_for(lambda: '"settled"' in settlement.log.read_text())
        crash(deployed.postgres)
        bots.wait_for(lambda: "put off" in settlement.log.read_text())
        deployed.postgres.start()
        assert bots.process.wait(600) == 0, bots.log.read_text()
        yield SimpleNamespace(
            deployed=deployed,
            copies=copies,
            url=url,
            prometheus=prometheus,
            states=deployed.bus.do(sessions.states()),
            market=deployed.bus.do(read_market()),
        )


def query(day, expression):
    answer = get(f"{day.prometheus}/api/v1/query", params={"query": expression}).json()
    assert answer["status"] == "success", answer
    return answer["data"]["result"]


def ledger(day):
    url = day.deployed.environment("settlement")["GATEBELL_DATABASE_URL"]
    with closing(Database(url, day.market.id)) as database:
        return Ledger(database).summary(), Ledger(database).postings()


def dashboard_queries():
    panels = json.loads((ROOT / "deploy/grafana/dashboards/gatebell.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


def test_every_session_settles_once_and_the_ledger_balances(day):
    assert {state.status for state in day.states} == {"settled"}
    assert len(day.states) == len(day.market.setup.sessions(day.market.setup.first_day))
    summary, postings = ledger(day)
    assert summary.entries > 1000
    assert summary.balance == 0
    assert {posted.version for posted in postings} == {1}


def test_redis_fsyncs_every_write_and_evicts_nothing(day):
    for name, value in (("appendfsync", "always"), ("maxmemory-policy", "noeviction")):
        assert day.deployed.bus.do(command("CONFIG", "GET", name, parse=texts)) == [name, value]
    assert b"aof_enabled:1" in day.deployed.bus.do(command("INFO", "persistence", parse=bytes))


def test_the_gateway_serves_what_another_intake_took_but_not_the_metrics(day):
    key = day.deployed.environment("intake")["GATEBELL_OPERATOR_KEY"]
    path = f"{day.url}/v1/sessions/{day.market.setup.first_day}-day-ahead/result"
    assert len(get(path, headers={"Authorization": f"Bearer {key}"}).json()["prices"]) >= 3 * 96
    assert get(f"{day.url}/metrics").status_code == 404


def test_every_copy_passes_its_health_check_and_is_scraped(day):
    assert all(day.deployed.is_healthy(name, copy) for name, copy in day.copies)
    wanted = Counter(name for name, _ in day.copies)
    wait_until(lambda: Counter(row["metric"]["service"] for row in query(day, "up == 1")) == wanted)


def test_counters_equal_the_events_that_happened(day):
    bus, setup = day.deployed.bus, day.market.setup
    happened = Counter(event.type for event in bus.do(events.read(0, 10**7)))
    trading = [s.id for s in day.states if setup.session(s.id).process == "continuous"]
    expected = {
        "gatebell_gates_total": happened["gate-closed"],
        "gatebell_gate_lateness_seconds_count": happened["gate-closed"],
        'gatebell_sessions_total{outcome="cleared"}': happened["result"],
        "gatebell_solve_seconds_count": happened["result"],
        'gatebell_sessions_total{outcome="settled"}': happened["session-settled"],
        'gatebell_sessions_total{outcome="failed"}': 0,
        "gatebell_trades_total": sum(len(bus.do(continuous.trades(id_))) for id_ in trading),
        "gatebell_ledger_entries_total": ledger(day)[0].entries,
        'gatebell_orders_total{outcome="accepted"}': sum(state.orders for state in day.states),
    }

    def counted():
        return {name: float(query(day, f"sum({name})")[0]["value"][1]) for name in expected}

    with suppress(AssertionError, IndexError):
        wait_until(lambda: counted() == expected, 20)
    assert counted() == expected


def test_every_query_names_metrics_that_exist_and_every_panel_has_data(day):
    (group,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    alerts, panels = [rule["expr"] for rule in group["rules"]], dashboard_queries()
    selectors = re.findall(r"\b(?:gatebell_\w+|up)\b(?:\{.*?\})?", " ".join(alerts + panels))
    assert len(selectors) > len(alerts + panels)
    assert [selector for selector in set(selectors) if not query(day, selector)] == []
    assert [e for e in panels if not query(day, e.replace("$__rate_interval", "15m"))] == []
    (loaded,) = get(f"{day.prometheus}/api/v1/rules").json()["data"]["groups"]
    assert [rule["health"] for rule in loaded["rules"]] == ["ok"] * len(alerts)


def test_sigterm_ends_every_service_cleanly_with_logs_that_name_their_sessions(day):
    """Last, since it stops the services."""
    for _, copy in day.copies:
        copy.process.terminate()
    assert [(name, copy.process.wait(60)) for name, copy in day.copies] == [
        (name, 0) for name, _ in day.copies
    ]
    text = "".join(copy.log.read_text() for _, copy in day.copies)
    lines = [json.loads(line) for line in text.splitlines()]
    session = f"{day.market.setup.first_day}-day-ahead"
    told = {(line["service"], line["event"]) for line in lines if line.get("session") == session}
    assert told >= {
        ("scheduler", "gate sealed"),
        ("day-ahead", "cleared"),
        ("settlement", "settled"),
    }
    for name in ("redis", "postgres"):
        secrets = day.deployed.services[name]["environment"].values()
        assert max(secrets, key=len) not in text

    refused = get(f"{day.url}/v1/clock")
    assert (refused.status_code, refused.json()["code"]) == (503, "unavailable")
    assert not day.deployed.is_healthy(*day.copies[0])
