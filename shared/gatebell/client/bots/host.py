"""Runs a user's `Bot` class: `python -m gatebell.client.bots.host file.py:Class`."""

import importlib
import sys
import traceback
from pathlib import Path

from gatebell.client.bot import Bot
from gatebell.market.errors import GatebellError


def _load(class_path: str) -> type[Bot]:
    source, _, name = class_path.rpartition(":")
    is_file = source.endswith(".py")
    sys.path.insert(0, str(Path(source).resolve().parent if is_file else Path.cwd()))
    found = getattr(importlib.import_module(Path(source).stem if is_file else source), name, None)
    if not (isinstance(found, type) and issubclass(found, Bot)):
        raise GatebellError(f"{source} has no subclass of gatebell.client.Bot named {name}")
    return found


def _describe(error: Exception) -> str:
    """The fault, and the last line of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    library = Path(__file__).parents[2]
    own = [
        frame
        for frame in frames
        if (path := Path(frame.filename)).is_file()
        and not path.is_relative_to(library)
        and not path.is_relative_to(sys.prefix)
        and not path.is_relative_to(sys.base_prefix)
    ]
    place = (
        f"{Path(own[-1].filename).name}, line {own[-1].lineno}, in {own[-1].name}: " if own else ""
    )
    kind = error.code if isinstance(error, GatebellError) else type(error).__name__
    return f"{place}{kind}: {error}"


if __name__ == "__main__":
    try:
        _load(sys.argv[1])().run()
    except Exception as error:
        sys.exit(_describe(error))
