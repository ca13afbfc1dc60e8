"""Finds the books that a run left, clears each again, and says where the results differ."""

import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from gatebell.auctioneer import decide
from gatebell.bus import documents, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server
from gatebell.bus.market import read_market
from gatebell.bus.settings import read_settings
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.results import Result
from gatebell_cli.books import BOOKS, read_books
from gatebell_cli.data_folder import Manifest, check_servers, ledger_url, read_manifest

Stored = tuple[str, Mapping[str, bytes]]

# Another processor may round the last digits of a solver's answer differently.
_TOLERANCE = 1e-6
# These tell how a result was reached, not what it is.
_INCIDENTAL = ("seconds", "notes", "audit", "gap")


@dataclass(frozen=True)
class Replayed:
    id: str
    cut_short: bool
    differences: list[str]


def stored_books(folder: Path) -> Iterator[Stored]:
    if (folder / BOOKS).is_file():
        return read_books(folder / BOOKS)
    if manifest := read_manifest(folder):
        return _market_books(folder, manifest)
    cause = "holds no run" if folder.is_dir() else "is not a folder"
    message = f"{cause}; name the --out of `gatebell run` or the --data of `gatebell up`"
    raise InputError(Problem("no-run", message, str(folder)))


def replay_session(session: str, stored: Mapping[str, bytes]) -> Replayed:
    try:
        auction, first = documents.load(stored)
    except (ValueError, KeyError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(Problem("bad-books", f"is damaged: {cause}", session)) from None
    try:
        second = decide(auction)
    except GatebellError as error:
        return Replayed(session, first.status == "feasible", [f"it no longer clears: {error}"])
    before, after = _plain(first), _plain(second)
    found = (_difference(name, before[name], after[name]) for name in before)
    cut_short = "feasible" in (first.status, second.status)
    return Replayed(session, cut_short, [difference for difference in found if difference])


def _plain(result: Result) -> dict[str, Any]:
    return dict(orjson.loads(result.model_dump_json(exclude=set(_INCIDENTAL))))


def _difference(place: str, was: Any, now: Any) -> str | None:
    """The first difference between two JSON values."""
    if was == now:
        return None
    if isinstance(was, dict) and isinstance(now, dict):
        inner = (_difference(f"{place}.{name}", was[name], now.get(name)) for name in was)
    elif isinstance(was, list) and isinstance(now, list):
        if len(was) != len(now):
            return f"{place} had {len(was)} rows and has {len(now)}"
        inner = (_difference(f"{place}[{i}]", was[i], now[i]) for i in range(len(was)))
    else:
        numbers = isinstance(was, int | float) and isinstance(now, int | float)
        near = numbers and math.isclose(was, now, rel_tol=1e-9, abs_tol=_TOLERANCE)
        return None if near else f"{place} was {was} and is {now}"
    return next(filter(None, inner), None)


def _market_books(folder: Path, manifest: Manifest) -> Iterator[Stored]:
    """Recent days are in Redis and the rest in the archive; a day on its way may be in both."""
    from gatebell.store.archive import Archive
    from gatebell.store.database import Database

    settings = read_settings()
    check_servers(folder, manifest, settings)
    with ExitStack() as stack:
        url = settings.redis_url or stack.enter_context(_server_on_a_copy(folder / "redis"))
        bus = stack.enter_context(closing(Bus(url, manifest.namespace)))
        if (market := bus.do(read_market())) is None:
            raise InputError(Problem("no-run", "Redis does not hold its market", str(folder)))
        seen = set()
        for state in bus.do(sessions.states()):
            if sessions.AUCTION in (stored := bus.do(sessions.documents(state.id))):
                seen.add(state.id)
                yield state.id, stored
        database = Database(settings.database_url or ledger_url(folder), market.id)
        archive = Archive(stack.enter_context(closing(database)))
        for session in archive.sessions():
            if session.id not in seen and (auction := archive.document(session.id, "auction")):
                result = archive.document(session.id, sessions.RESULT) or b""
                yield session.id, {sessions.AUCTION: auction, sessions.RESULT: result}


@contextmanager
def _server_on_a_copy(original: Path) -> Iterator[str]:
    """The folder itself is left alone, for its market may be running."""
    with tempfile.TemporaryDirectory(prefix="gatebell-") as scratch:
        copy = shutil.copytree(original, Path(scratch, "redis"))
        server = configure_server(copy, fsync=False)
        with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
            try:
                while not Bus(server.url).answers():
                    if process.poll() is not None:
                        raise InputError(Problem("bad-data-folder", "is damaged", str(original)))
                    time.sleep(0.02)
                yield server.url
            finally:
                process.kill()
