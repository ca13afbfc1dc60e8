"""The OpenAPI document, and the page that shows it."""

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


def test_the_docs_page_loads_nothing_from_the_internet(open_floor):
    page = open_floor.http.get("/docs").text
    assert "http" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert [open_floor.http.get(f"/{asset}").status_code for asset in assets] == [200] * 3


CONFIGURATION = """
[parameters]
"path.session" = "{session}"
"""


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(tmp_path):
    with floor(setup_of(EVERY_KIND, days=2), without=("intraday",)) as market:
        trader = market.trader(trusted=True)
        market.operator.pause()
        trader.submit("2025-04-01-day-ahead", [order("s"), order("b", "buy", price=60)])
        market.operator.advance(datetime(2025, 3, 31, 16, tzinfo=UTC))
        # Each run fixes the session, or nearly every request would be for one that is not there.
        runs = [
            (trader.key, "2025-04-02-day-ahead", "sessions/|orders|contracts|notifications"),
            (trader.key, "2025-04-01-continuous", "orders|depth|trades|fills"),
            (market.platform.operator_key, "2025-04-01-day-ahead", "."),
        ]
        for key, session, paths in runs:
            (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(session=session))
            command = [
                *(Path(sys.executable).with_name("schemathesis"), "run"),
                *(f"{market.url}/openapi.json", "--header", f"Authorization: Bearer {key}"),
                *("--seed", "1", "--max-examples", "15", "--include-path-regex", paths),
                *("--phases", "coverage,fuzzing", "--generation-database", "none"),
                *("--suppress-health-check", "all", "--request-timeout", "90", "--checks"),
                "not_a_server_error,status_code_conformance,content_type_conformance,"
                "response_schema_conformance",
            ]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout[-6000:]
