"""Where a report goes. One that cannot be written costs a warning, never a result."""

import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gatebell.web.report import Report
from gatebell_cli.console import note, say

FILE = "report.html"
MAX_KEPT = 50


def save_report(
    make: Callable[[str], Report], out: Path | None, command: str, source: Path | None = None
) -> Path | None:
    """Into `out`, or else the user's cache, or failing that a temporary file.

    `make` is given the name of the command's input.
    """
    try:
        name = source.resolve().name.encode(errors="replace").decode() if source else ""
        page = make(name).html().encode()
        try:
            return _write(out / FILE, page) if out else _cache(f"{command} {name}".strip(), page)
        except (OSError, RuntimeError) as error:
            note(f"warning: the report goes to a temporary file: {error}")
        with tempfile.NamedTemporaryFile(prefix="gatebell-", suffix=".html", delete=False) as file:
            file.write(page)
        return Path(file.name)
    except Exception as error:
        if os.environ.get("GATEBELL_TRACEBACK"):
            raise
        note(f"warning: there is no report: {error}")
        return None


def announce(report: Path | None) -> None:
    if report:
        say(f"Report: {report}")


def _cache(name: str, page: bytes) -> Path:
    """The same command on the same input writes the same file, so a browser need only reload."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gatebell", "reports")
    path = _write(folder / (re.sub(r"[^\w.-]+", "-", name, flags=re.ASCII)[:100] + ".html"), page)
    # Another command may be tidying at the same moment.
    with suppress(FileNotFoundError):
        for old in sorted(folder.glob("*.html"), key=lambda each: -each.stat().st_mtime)[MAX_KEPT:]:
            old.unlink()
    return path


def _write(path: Path, page: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}.part")
    try:
        unfinished.write_bytes(page)
        return unfinished.replace(path).absolute()
    finally:
        unfinished.unlink(missing_ok=True)
