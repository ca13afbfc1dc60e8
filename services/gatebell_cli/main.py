"""The `gatebell` command: finds the subcommand, and turns failures into messages."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module
from typing import Annotated

import typer

from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell_cli.console import note, print_json, say

COMMANDS = (
    "run",
    "up",
    "serve",
    "clear",
    "compare",
    "timeline",
    "replay",
    "loadtest",
    "convert",
    "examples",
)
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
MAX_PROBLEMS_SHOWN = 1001


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Solvers work on one thread, and what imports make is not worth searching for garbage.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def execute(arguments: Sequence[str]) -> int:
    """Runs one command line and gives its exit status."""
    try:
        status = _application()(
            list(arguments) or ["--help"], prog_name="gatebell", standalone_mode=False
        )
    except Exception as error:
        if os.environ.get("GATEBELL_TRACEBACK"):
            raise
        return _report(_explained(error), as_json="--json" in arguments)
    if status == INTERRUPTED:
        stopped = GatebellError("interrupted before the work was done", "interrupted")
        return _report(stopped, as_json="--json" in arguments)
    return int(status or 0)


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_overview)
    for name in COMMANDS:
        application.command(name)(import_module(f"gatebell_cli.{name}").command)
    return application


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"gatebell {version('gatebell')}")
        raise typer.Exit


def _overview(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """An electricity exchange on your laptop. Start with `gatebell run`."""


def _explained(error: Exception) -> GatebellError:
    if isinstance(error, GatebellError):
        return error
    if getattr(error, "exit_code", None) == BAD_INPUT and hasattr(error, "format_message"):
        command = getattr(getattr(error, "ctx", None), "command_path", "gatebell")
        return InputError(Problem("usage", f"{error.format_message()} See `{command} --help`."))
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return GatebellError(f"{place}{error.strerror or error}", "system-error")
    if isinstance(error, MemoryError):
        return GatebellError("out of memory", "out-of-memory")
    return GatebellError(
        f"unexpected {type(error).__name__}: {error}\n"
        "This is a fault in Gatebell. Set GATEBELL_TRACEBACK=1 to see where.",
        "internal-error",
    )


def _report(error: GatebellError, as_json: bool) -> int:
    problems = error.problems if isinstance(error, InputError) else ()
    lines = [str(problem) for problem in problems[:MAX_PROBLEMS_SHOWN]] or [str(error)]
    for line in lines:
        note(f"error: {line}")
    if len(problems) > len(lines):
        note(f"and {len(problems) - len(lines):,} more")
    if as_json:
        details = [asdict(problem) for problem in problems]
        print_json({"error": {"code": error.code, "message": str(error), "problems": details}})
    return BAD_INPUT if problems else FAILED
