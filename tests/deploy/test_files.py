import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from gatebell.bus.settings import PREFIX, Settings
from gatebell_cli.serve import SERVICES
from tests.deploy.compose import ROOT, SECRETS, compose_config, rendered_services
from tests.servers import tool

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    return rendered_services(tmp_path_factory.mktemp("compose"))


def loaded(path):
    return yaml.safe_load((ROOT / "deploy" / path).read_text())


@pytest.mark.parametrize("missing", SECRETS)
def test_no_secret_has_a_default(tmp_path, missing):
    lines = (f"{name}={'x' * 20}\n" for name in SECRETS if name != missing)
    (tmp_path / ".env").write_text("".join(lines))
    refused = compose_config(tmp_path)
    assert refused.returncode
    assert "set it in .env" in refused.stderr


def test_secrets_are_private_distinct_and_never_overwritten(tmp_path):
    def make():
        return subprocess.run([ROOT / "deploy/make-secrets"], cwd=tmp_path, capture_output=True)

    assert make().returncode == 0
    first = (tmp_path / ".env").read_text()
    assert len(set(re.findall(r"=([0-9a-f]{48})\n", first))) == len(SECRETS)
    assert (tmp_path / ".env").stat().st_mode & 0o777 == 0o600
    assert make().returncode == 1
    assert (tmp_path / ".env").read_text() == first


def test_every_service_can_scale_and_is_scraped(services):
    (found,) = loaded("prometheus/prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert sorted(found["names"]) == sorted(SERVICES)
    for name in SERVICES:
        service = services[name]
        assert service["command"] == ["gatebell", "serve", name]
        assert not {"ports", "container_name"} & service.keys()
        assert service["environment"]["GATEBELL_METRICS_PORT"] == str(found["port"])


def test_a_service_is_given_only_real_settings_and_the_secrets_that_it_needs(services):
    def holders(variable):
        return {name for name in SERVICES if variable in services[name]["environment"]}

    given = {v for name in SERVICES for v in services[name]["environment"] if v.startswith(PREFIX)}
    assert given <= {PREFIX + name.upper() for name in Settings.model_fields}
    assert holders("GATEBELL_OPERATOR_KEY") == {"intake"}
    assert holders("GATEBELL_DATABASE_URL") == {"intake", "settlement"}


def test_everything_is_checked_restarted_and_closed_to_other_machines(services):
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert service["restart"] in ("unless-stopped", "on-failure")
        assert all(str(port).startswith("127.0.0.1:") for port in service.get("ports", ()))
        mounted = [v.partition(":")[0] for v in service.get("volumes", ()) if v.startswith("/")]
        assert all(Path(source).exists() for source in mounted)


def test_the_image_runs_as_a_plain_user_and_copies_what_the_context_holds():
    lines = [line.split() for line in (ROOT / "deploy/Dockerfile").read_text().splitlines() if line]
    last_stage = lines[max(at for at, words in enumerate(lines) if words[0] == "FROM") :]
    assert [int(words[1]) > 0 for words in last_stage if words[0] == "USER"] == [True]
    copied = [w[1:-1] for w in lines if w[0] == "COPY" and not w[1].startswith("--from")]
    allowed = (ROOT / ".dockerignore").read_text().split()
    for source in (source for sources in copied for source in sources):
        assert (ROOT / source).exists()
        assert f"!{source}" in allowed


def test_the_dashboard_reads_the_provisioned_source(services):
    (source,) = loaded("grafana/datasources/prometheus.yml")["datasources"]
    (provider,) = loaded("grafana/dashboards/provider.yml")["providers"]
    folder = ROOT / "deploy/grafana/dashboards"
    assert f"{folder}:{provider['options']['path']}:ro" in services["grafana"]["volumes"]
    panels = json.loads((folder / "gatebell.json").read_text())["panels"]
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}
    assert len({panel["id"] for panel in panels}) == len(panels)


@pytest.mark.parametrize(
    "arguments",
    [
        ("check", "config", "deploy/prometheus/prometheus.yml"),
        ("test", "rules", "tests/deploy/alert_cases.yml"),
    ],
    ids=["the configuration is valid", "alerts fire when they should"],
)
def test_promtool_finds_that(arguments):
    done = subprocess.run([tool("promtool"), *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
