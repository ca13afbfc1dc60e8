"""A folder of tables and settings, whose faults are reported together."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gatebell.formats.parsing.problems import closest, fault, fold, invalid, refuse
from gatebell.formats.parsing.settings import read_settings
from gatebell.formats.parsing.tables import Rows, read_table
from gatebell.market.errors import InputError, Problem

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
# A scenario's bots may well be called wind.py or solar.js.
_PROGRAM_SUFFIXES = (".py", ".js", ".mjs", ".ts", ".sh", ".jl", ".r", ".go", ".rs", ".jar", ".exe")

Model = TypeVar("Model", bound=BaseModel)


def list_files(path: Path) -> list[Path]:
    """Leaves out hidden files and Excel's lock files."""
    try:
        files = sorted(file for file in path.iterdir() if not file.is_dir())
    except OSError as error:
        raise fault("unreadable-file", f"cannot be read: {error.strerror}", path) from None
    return [file for file in files if not file.name.startswith((".", "~$"))]


def is_named(file: Path, name: str, suffixes: Sequence[str]) -> bool:
    # Windows hides suffixes, so `links.csv.csv` and `auction.toml.txt` are common.
    stem, *endings = file.name.lower().split(".")
    known = [f".{ending}" in (*suffixes, ".txt") for ending in endings]
    return fold(stem) == fold(name) and all(known) and f".{''.join(endings[:1])}" in suffixes


class Folder:
    """Readers ask for files by name; `finish` raises whatever was wrong with any of them."""

    def __init__(self, path: Path, timezone: str = "UTC") -> None:
        self.path = path
        self.timezone = timezone
        self.problems: list[Problem] = []
        self.last_period = 0
        self._tables: dict[str, Rows[Any]] = {}
        self._files = list_files(path)
        self._asked: dict[str, Sequence[str]] = {}
        self._found: set[Path] = set()

    def find(
        self, name: str, suffixes: Sequence[str] = TABLE_SUFFIXES, required: bool = False
    ) -> Path | None:
        self._asked[name] = suffixes
        files = [file for file in self._files if is_named(file, name, suffixes)]
        self._found.update(files)
        if len(files) > 1:
            message = f"{' and '.join(file.name for file in files)} are both here; keep one"
            self.problems.append(Problem("repeated-file", message, str(self.path)))
        elif required and not files:
            message = f"{name}{suffixes[0]} is missing"
            self.problems.append(Problem("missing-file", message, str(self.path)))
        return files[0] if files else None

    def table(self, name: str, model: type[Model], required: bool = False) -> Rows[Model]:
        """Has no rows if the file is absent or faulty."""
        if file := self.find(name, required=required):
            with self.gather():
                rows = read_table(file, model, self.timezone)
                periods = (getattr(row, "period", None) or 0 for row in rows)
                self.last_period = max([self.last_period, *periods])
                self._tables[name] = rows
                return rows
        return Rows()

    def cells(self, column: str) -> Iterator[tuple[Any, Callable[[], str]]]:
        """The values of this column in the tables read so far, each with its place."""
        for rows in self._tables.values():
            for index, row in enumerate(rows):
                if (value := getattr(row, column, None)) is not None:
                    yield value, partial(rows.place, index, column)

    def locate(self, problem: Problem) -> Problem:
        """Turns a place such as `products[2]` into that row of that table's file."""
        name, _, index = problem.place.removesuffix("]").partition("[")
        if index.isdigit() and int(index) < len(rows := self._tables.get(name, Rows())):
            return replace(problem, place=rows.place(int(index), problem.field or None))
        return problem

    def settings(self, name: str, model: type[Model], required: bool = False) -> Model | None:
        if file := self.find(name, (".toml",), required):
            with self.gather():
                return read_settings(file, model)
        return None

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Keeps the faults that its block raises, for `finish`."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems
        except ValidationError as error:
            self.problems += invalid(error, self.path)

    def finish(self) -> None:
        refuse([*self.problems, *self._misspelt_files()])

    def _misspelt_files(self) -> Iterator[Problem]:
        absent = {
            name: suffixes
            for name, suffixes in self._asked.items()
            if not any(is_named(file, name, suffixes) for file in self._found)
        }
        for file in self._files:
            if file.suffix.lower() in _PROGRAM_SUFFIXES:
                continue
            name = closest(file.name.split(".")[0], absent, likeness=0.75)
            if name and file not in self._found:
                suffix = file.suffix.lower()
                if suffix in absent[name] or fold(file.stem) == fold(name):
                    meant = name + (suffix if suffix in absent[name] else absent[name][0])
                    message = f"no file of this name is read; did you mean {meant!r}?"
                    yield Problem("unknown-file", message, str(file))
