"""Runs the manual's `sh` and `python` blocks, page by page, in an empty folder.

`<!-- no-run: why -->` on the line before a block leaves it out; `<!-- market -->` gives it a
running `gatebell up`.
"""

import os
import re
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

import gatebell
from tests.cli.commands import await_gone, environment, family, operator_of, started

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (no-run|market)\b.*-->\n)?```(sh|python)\n((?s:.*?))^```", re.M)
SHELLS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] != "no-run"]


@contextmanager
def market():
    with started("up", "--port", 0, "--json") as up, operator_of(up) as operator:
        yield {
            "GATEBELL_URL": str(operator.base_url).rstrip("/"),
            "GATEBELL_OPERATOR_KEY": operator.headers["Authorization"].removeprefix("Bearer "),
            "GATEBELL_KEY": operator.post("/v1/participants", json={"id": "me"}).json()["key"],
        }
        processes = family(up)
    await_gone(processes)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_commands_and_code_of_a_page_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for mark, language, code in blocks(page):
        with market() if mark == "market" else nullcontext({}) as variables:
            done = subprocess.run(
                [*SHELLS[language], code],
                cwd=tmp_path,
                env=environment(PATH=path, **variables),
                capture_output=True,
                text=True,
            )
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_every_public_name_and_rule_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = [*gatebell.__all__, *gatebell.client.__all__, *gatebell.Rules.model_fields]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []
