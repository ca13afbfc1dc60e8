"""Starts the compose file's services without Docker: each its own command and environment.

Only addresses change. Every host becomes loopback, and every port a free one.
"""

import os
import subprocess
import sys
from pathlib import Path

import yaml

from gatebell.bus.connection import Bus
from gatebell.bus.embedded import LOOPBACK, free_port
from tests.servers import Program, get, postgresql, tool

ROOT = Path(__file__).parents[2]
SECRETS = ("GATEBELL_OPERATOR_KEY", "REDIS_PASSWORD", "POSTGRES_PASSWORD", "GRAFANA_PASSWORD")
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def compose_config(folder, **variables):
    """What `docker-compose config` makes of the file, given the `.env` in `folder`."""
    files = ["--file", ROOT / "docker-compose.yml", "--env-file", folder / ".env"]
    command = [tool("docker-compose"), *files, "--profile", "bots", "config"]
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)} | variables
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def rendered_services(folder, **variables):
    subprocess.run([ROOT / "deploy/make-secrets"], cwd=folder, check=True, capture_output=True)
    done = compose_config(folder, **variables)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


class Deployment:
    def __init__(self, stack, folder, **variables):
        self._stack, self._folder = stack, folder
        self.services = rendered_services(folder, **variables)
        self.copies = {}
        self._ports = {}

    def start_stores(self):
        given = self.services["postgres"]["environment"]
        login = (given[f"POSTGRES_{name}"] for name in ("USER", "PASSWORD", "DB"))
        self.postgres = self._stack.enter_context(postgresql(*login))
        self._ports |= {"postgres:5432": self.postgres.port, "redis:6379": free_port()}
        program, *flags = self.services["redis"]["command"]
        address = ["--bind", LOOPBACK, "--port", self._ports["redis:6379"]]
        redis = self._run("redis", [tool(program), *flags, *address], {})
        self.bus = Bus(self.environment("scheduler")["GATEBELL_REDIS_URL"])
        self._stack.callback(self.bus.close)
        redis.wait_for(self.bus.answers)

    def environment(self, name):
        variables = dict(self.services[name]["environment"])
        for address, port in self._ports.items():
            variables = {k: v.replace(address, f"{LOOPBACK}:{port}") for k, v in variables.items()}
        for listening in {"GATEBELL_PORT", "GATEBELL_METRICS_PORT"} & variables.keys():
            variables |= {listening: str(free_port()), "GATEBELL_HOST": LOOPBACK}
        return variables

    def start(self, name):
        """One more copy of a Gatebell service."""
        variables = self.environment(name)
        if name == "intake":
            self._ports["intake:8000"] = variables["GATEBELL_PORT"]
        return self._run(name, self.services[name]["command"], variables)

    def is_healthy(self, name, copy):
        kind, *command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return subprocess.run(command, capture_output=True, **copy.options).returncode == 0

    def start_gateway(self):
        """In front of the latest intake. Gives its URL."""
        port, service = free_port(), self.services["gateway"]
        config = self._folder / "Caddyfile"
        site = "{$SITE} {\n"
        config.write_text(
            (ROOT / "deploy/Caddyfile").read_text().replace(site, f"{site}\tbind {LOOPBACK}\n")
        )
        program, *flags = (w.replace("/etc/caddy", str(self._folder)) for w in service["command"])
        variables = {
            "SITE": service["environment"]["SITE"].replace("8000", str(port)),
            "INTAKE_HOST": LOOPBACK,
            "INTAKE_PORT": self._ports["intake:8000"],
        }
        gateway, url = self._run("gateway", [tool(program), *flags], variables), _url(port)
        gateway.wait_for(lambda: get(f"{url}/healthz"))
        return url

    def start_prometheus(self):
        """With the addresses that Docker's DNS would give it. Gives its URL."""
        config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "2s"}
        config["rule_files"] = [str(ROOT / "deploy/prometheus" / f) for f in config["rule_files"]]
        (job,) = config["scrape_configs"]
        job["static_configs"] = [
            {"targets": [probes(copy).removeprefix("http://")], "labels": {"__meta_dns_name": name}}
            for name in job.pop("dns_sd_configs")[0]["names"]
            for copy in self.copies[name]
        ]
        (self._folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = [
            flag.replace("=/etc/prometheus", f"={self._folder}").replace("=/prometheus", "=data")
            for flag in self.services["prometheus"]["command"]
        ]
        port = free_port()
        listen = f"--web.listen-address={LOOPBACK}:{port}"
        self._run("prometheus", [tool("prometheus"), *flags, listen], {}).wait_for(
            lambda: (answer := get(f"{_url(port)}/-/ready")) and answer.is_success
        )
        return _url(port)

    def _run(self, name, command, variables):
        copies = self.copies.setdefault(name, [])
        home = self._folder / f"{name}-{len(copies) + 1}"
        home.mkdir()
        image = {"PATH": PATH, "HOME": str(home), "TMPDIR": str(home), "OPENBLAS_NUM_THREADS": "1"}
        program = Program(command, home / "log", env=image | variables, cwd=home)
        copies.append(self._stack.enter_context(program))
        return program


def probes(copy):
    return _url(copy.options["env"]["GATEBELL_METRICS_PORT"])


def _url(port):
    return f"http://{LOOPBACK}:{port}"
