"""The file in a run's folder that holds every cleared book with its result."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import orjson

from gatebell.bus.continuous import TRADES
from gatebell.bus.market import newer_format
from gatebell.bus.request_logs import REQUESTS
from gatebell.bus.sessions import AUCTION, RESULT
from gatebell.market.errors import InputError, Problem

BOOKS = "books.zip"
VERSION = 1
_TABLES = "tables"
# The document that holds each kind of book, and the one that holds what came of it.
OUTCOMES = {AUCTION: RESULT, REQUESTS: TRADES}


class BookWriter:
    """The file appears, or replaces an earlier run's, only when the run has come to its end."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / BOOKS
        self._draft = folder / f"{BOOKS}.new"
        self._zip = zipfile.ZipFile(self._draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._zip.writestr("version", str(VERSION))

    def add(self, session: str, documents: Mapping[str, bytes]) -> None:
        book = REQUESTS if REQUESTS in documents else AUCTION
        for name in (book, OUTCOMES[book]):
            self._zip.writestr(f"{session}/{name}.json", documents[name])

    def replace_tables(self, written: Sequence[Path]) -> None:
        """Notes this run's tables, and removes those of the last run that would pass for them.

        A table that has been edited since is the user's, and stays.
        """
        self._zip.writestr(_TABLES, orjson.dumps({file.name: _stamp(file) for file in written}))
        with suppress(OSError, zipfile.BadZipFile, KeyError), zipfile.ZipFile(self._path) as last:
            stamps = orjson.loads(last.read(_TABLES))
            for file in self._path.parent.iterdir():
                if file not in written and stamps.get(file.name) == _stamp(file):
                    file.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self._zip.close()
            if kind is None:
                self._draft.replace(self._path)
        finally:
            self._draft.unlink(missing_ok=True)


def _stamp(file: Path) -> list[int]:
    about = file.stat()
    return [about.st_size, about.st_mtime_ns]


def read_books(path: Path) -> Iterator[tuple[str, dict[str, bytes]]]:
    """Each session's id and documents, in the order that they were written."""
    import zlib

    try:
        with zipfile.ZipFile(path) as books:
            if (version := int(books.read("version"))) > VERSION:
                raise newer_format(str(path), version, VERSION)
            for entry in books.namelist():
                session, _, book = entry.removesuffix(".json").rpartition("/")
                if book in OUTCOMES:
                    names = book, OUTCOMES[book]
                    yield session, {name: books.read(f"{session}/{name}.json") for name in names}
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError) as error:
        raise InputError(Problem("bad-books", f"is damaged: {error}", str(path))) from None
