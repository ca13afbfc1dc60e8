"""`gatebell examples`: lists the shipped examples, or copies one out."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from gatebell import examples
from gatebell.market.errors import InputError, Problem
from gatebell_cli.console import JsonFlag, print_json, print_table, say


def command(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to; by default, ./NAME.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the shipped examples, or copy one out to edit."""
    if name is None:
        listed = [_about(name) for name in examples.names()]
        if as_json:
            print_json(listed)
        else:
            print_table("", ("Name", "Kind", "What it shows"), [list(e.values()) for e in listed])
            say(
                "Play any with `gatebell run NAME`, or clear an auction with `gatebell clear NAME`."
            )
            say("Copy one out to edit with `gatebell examples NAME DIR`.")
        return
    folder = folder or Path(name)
    files = _copy(name, folder)
    if as_json:
        print_json(_about(name) | {"folder": folder, "files": files})
    else:
        verb = "run" if _about(name)["kind"] == "scenario" else "clear"
        say(f"Copied {', '.join(files)} to {folder}. Edit them, then: gatebell {verb} {folder}")


def _about(name: str) -> dict[str, object]:
    kind = "scenario" if (examples.folder(name) / "scenario.toml").exists() else "auction"
    return {"name": name, "kind": kind, "description": examples.description(name)}


def _copy(name: str, folder: Path) -> list[str]:
    from gatebell.formats.parsing.problems import unknown

    if name not in examples.names():
        raise InputError(Problem("unknown-example", unknown("example", name, examples.names())))
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem("not-a-folder", "this is a file, not a folder", str(folder)))
    files = sorted(file for file in examples.folder(name).iterdir() if file.is_file())
    if taken := [folder / file.name for file in files if (folder / file.name).exists()]:
        message = "this file exists and would be overwritten; choose another folder"
        raise InputError(Problem("file-exists", message, str(file)) for file in taken)
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        # Only the content: an installed example may be read-only.
        shutil.copyfile(file, folder / file.name)
    return [file.name for file in files]
