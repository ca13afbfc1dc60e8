import json
import socket
import subprocess
import sys

import pytest

from gatebell_cli.console import print_table
from gatebell_cli.main import execute


def refusal(capfd, *arguments):
    status = execute([*map(str, arguments), "--json"])
    out, err = capfd.readouterr()
    assert "Traceback" not in err
    assert err.startswith("error: ")
    return status, json.loads(out)["error"]


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from gatebell_cli.main import execute; execute(['--help']); "
        "print(*{'numpy', 'pydantic', 'redis', 'rich', 'polars'} & set(sys.modules), end='.')"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "replay" in shown
    assert shown.endswith("\n.")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["frobnicate"], "No such command"),
        (["run", "--days", "0"], "--days"),
        (["run", "two-sellers", "--days", "3"], "single auction"),
        (["run", "no-such-input"], "no-such-input"),
        (["up", "--speed", "nan"], "neither `step` nor a number"),
        (["up", "--speed", "0"], "neither `step` nor a number"),
        (["serve", "bakery"], "choose from intake"),
        (["serve", "scheduler"], "GATEBELL_REDIS_URL: must be set"),
        (["replay", "."], "holds no run"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(capfd, monkeypatch, tmp_path, arguments, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GATEBELL_REDIS_URL", raising=False)
    status, error = refusal(capfd, *arguments)
    assert status == 2
    assert words in error["message"]
    assert not list(tmp_path.iterdir())


def test_a_bad_setting_is_named_without_its_value(capfd, monkeypatch):
    monkeypatch.setenv("GATEBELL_OPERATOR_KEY", "hunter2")
    status, error = refusal(capfd, "serve", "intake")
    assert status == 2
    assert "GATEBELL_OPERATOR_KEY" in error["message"]
    assert "hunter2" not in error["message"]


def test_a_busy_port_is_named_before_anything_starts(capfd, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, error = refusal(capfd, "up", "two-sellers", "--port", port, "--data", tmp_path)
    assert (status, error["code"]) == (1, "port-busy")
    assert str(port) in error["message"]
    assert not list(tmp_path.iterdir())


def test_names_reach_the_terminal_as_plain_text(capfd):
    print_table("", ["name", "paid"], [("[bold]a\x1b[2J", -0.001)])
    assert capfd.readouterr().out.split()[-2:] == ["[bold]a\\x1b[2J", "0.00"]
