"""A report: rows of parts, written as one HTML file that needs nothing else to be shown."""

import base64
import hashlib
import html
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from typing import Any, Literal

import orjson

MAX_ROWS = 200
_STYLES = ("vendor/uPlot.min.css", "theme.css", "layout.css", "charts.css")
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w.-]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|class|function) (\w+))", re.MULTILINE)

Part = dict[str, Any]
Tone = Literal["good", "warning", "failed"]


@dataclass(frozen=True)
class Report:
    """The parts of a row stand side by side. None stands for a part with nothing to show."""

    title: str
    detail: str
    rows: Sequence[Sequence[Part | None]]
    timezone: str = "UTC"

    def html(self) -> str:
        rows = [parts for row in self.rows if (parts := [part for part in row if part])]
        document = orjson.dumps(
            {"title": self.title, "detail": self.detail, "timezone": self.timezone, "rows": rows},
            default=_plain,
            option=orjson.OPT_SERIALIZE_NUMPY,
        ).decode()
        style = "".join(map(_asset, _STYLES))
        licence = f"/* {_asset('vendor/uPlot.LICENSE')} */\n"
        script = licence + _asset("vendor/uPlot.iife.min.js") + _bundle("report.js")
        icon = base64.b64encode(_asset("icon.svg").encode()).decode()
        policy = (
            f"default-src 'none'; img-src data:; style-src {_hash(style)}; "
            f"script-src {_hash(script)}"
        )
        # Without a "<", no name can end the element that holds it.
        inert = document.replace("<", "\\u003c")
        return (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{html.escape(self.title)} · Gatebell</title>\n"
            f'<link rel="icon" href="data:image/svg+xml;base64,{icon}">\n'
            f"<style>{style}</style>\n<body>\n<noscript>This report needs JavaScript.</noscript>\n"
            f'<script type="application/json" id="report">{inert}</script>\n'
            f"<script>{script}</script>\n</body>\n</html>\n"
        )


def tile(
    name: str, value: object, unit: str = "", decimals: int = 0, tone: Tone | None = None
) -> dict[str, Any]:
    return {"name": name, "value": value, "unit": unit, "decimals": decimals, "tone": tone}


def tiles(*figures: dict[str, Any] | None) -> Part:
    return {"kind": "tiles", "tiles": [figure for figure in figures if figure]}


def number(name: str, decimals: int = 2) -> dict[str, Any]:
    """A column of numbers. Any other column is just its heading."""
    return {"name": name, "decimals": decimals}


def badge(text: str, tone: Tone) -> dict[str, str]:
    return {"text": text, "tone": tone}


def listing(
    title: str,
    columns: Sequence[object],
    rows: Sequence[Sequence[object]],
    detail: str = "",
    bars: int | None = None,
) -> Part | None:
    """A table of at most MAX_ROWS. `bars` is the position of a column to draw as bars too."""
    if not rows:
        return None
    if len(rows) > MAX_ROWS:
        detail = " · ".join(filter(None, (detail, f"{MAX_ROWS} of {len(rows):,} rows")))
    shown = {"columns": columns, "rows": rows[:MAX_ROWS], "bars": bars}
    return {"kind": "listing", "title": title, "detail": detail, **shown}


def steps(title: str, detail: str, periods: Mapping[str, Any], series: Mapping[str, Any]) -> Part:
    """A chart of values by period. `periods` comes from `period_axis`."""
    return {"kind": "steps", "title": title, "detail": detail, **periods, "series": _named(series)}


def lines(
    title: str, detail: str, across: str, labels: Sequence[str], series: Mapping[str, Any]
) -> Part:
    """A chart with a point at each of `labels`, which are values of `across`."""
    shown = {"across": across, "labels": labels, "series": _named(series)}
    return {"kind": "lines", "title": title, "detail": detail, **shown}


def heading(title: str) -> Part:
    return {"kind": "heading", "title": title}


def notes(remarks: Iterable[str]) -> Part | None:
    listed = list(remarks)[:MAX_ROWS]
    return {"kind": "notes", "notes": listed} if listed else None


def _named(series: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [{"name": name, "values": values} for name, values in series.items()]


def _plain(value: object) -> float:
    if isinstance(value, Decimal):
        return float(value)
    raise TypeError(f"a report cannot hold a {type(value).__name__}")


def _asset(name: str) -> str:
    return (files("gatebell.web") / "assets" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _bundle(entry: str) -> str:
    """The modules as one script, each in a scope of its own and after those that it imports."""
    scopes: dict[str, str] = {}

    def add(name: str) -> None:
        if name in scopes:
            return
        source = _asset(name)
        for _, imported in _IMPORT.findall(source):
            add(imported)
        body = _EXPORT.sub("", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        exported = ", ".join(_EXPORT.findall(source))
        scopes[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exported} }};\n}})();\n'

    add(entry)
    return f'(() => {{\n"use strict";\nconst modules = {{}};\n{"".join(scopes.values())}}})();\n'
