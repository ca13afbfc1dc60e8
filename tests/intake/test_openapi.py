"""The OpenAPI document, and the page that shows it."""

import json
import re
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.trading_floor import EVERY_KIND, floor, order, setup_of


def test_the_document_is_valid_and_types_every_answer(open_floor):
    import schemathesis

    document = open_floor.http.get("/openapi.json").json()
    schemathesis.openapi.from_dict(document).validate()
    operations = [op for path in document["paths"].values() for op in path.values()]
    assert len({op["operationId"] for op in operations}) == len(operations)
    for op in operations:
        for status, answer in op["responses"].items():
            schemas = [each["schema"] for each in answer.get("content", {}).values()]
            assert all(schemas) and bool(schemas) == (status != "204"), op["operationId"]
    named = set(re.findall(r"#/components/schemas/([\w-]+)", str(document)))
    assert named == set(document["components"]["schemas"])


def test_an_order_with_every_default_written_out_is_the_same_order(open_floor):
    """That is how generated clients send it."""
    models = open_floor.http.get("/openapi.json").json()["components"]["schemas"]

    def in_full(model, given):
        fields = models[model]["properties"]
        return {name: f["default"] for name, f in fields.items() if "default" in f} | given

    trader, plain = open_floor.trader(), order()
    full = in_full("Order", plain) | {"steps": [in_full("Step", plain["steps"][0])]}
    for session in ("2025-04-01-day-ahead", "2025-04-01-balancing-001"):
        assert [trader.submit(session, each).stored for each in (full, plain)] == [1, 0]


def test_the_docs_page_loads_nothing_from_the_internet(open_floor):
    page = open_floor.http.get("/docs").text
    assert "http" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert [open_floor.http.get(f"/{asset}").status_code for asset in assets] == [200] * 4


CONFIGURATION = """
[parameters]
"path.session" = "2025-{session}"
"""


def with_short_waits(market):
    """The document, but for its leave to hold a request for a minute."""
    document = market.http.get("/openapi.json").json()
    for operation in (op for path in document["paths"].values() for op in path.values()):
        for parameter in operation.get("parameters", ()):
            if parameter["name"] == "wait":
                parameter["schema"]["maximum"] = 0.05
    return document


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(tmp_path):
    with floor(setup_of(EVERY_KIND, days=2), without=("intraday",)) as market:
        trader = market.trader(trusted=True)
        market.operator.pause()
        trader.submit("2025-04-01-day-ahead", [order("s"), order("b", "buy", price=60)])
        market.operator.advance(datetime(2025, 3, 31, 16, tzinfo=UTC))
        (tmp_path / "openapi.json").write_text(json.dumps(with_short_waits(market)))
        # Each run fixes the session, or nearly every request would be for one that is not there.
        runs = [
            (
                trader.key,
                "04-02-day-ahead",
                "sessions/|orders|contracts|notif|ready",
                "coverage,fuzzing",
            ),
            (trader.key, "04-01-continuous", "/sessions/.*/(orders|depth|trades|fills)", "fuzzing"),
            (market.platform.operator_key, "04-01-day-ahead", "^(?!.*/orders)", "coverage,fuzzing"),
        ]
        for key, session, paths, phases in runs:
            (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(session=session))
            command = [
                *(Path(sys.executable).with_name("schemathesis"), "run", "openapi.json"),
                *("--url", market.url, "--header", f"Authorization: Bearer {key}"),
                *("--seed", "1", "--max-examples", "15", "--include-path-regex", paths),
                *("--phases", phases, "--generation-database", "none"),
                *("--suppress-health-check", "all", "--request-timeout", "90", "--checks"),
                "not_a_server_error,status_code_conformance,content_type_conformance,"
                "response_schema_conformance",
            ]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout.rpartition("FAILURES")[2][:6000]
