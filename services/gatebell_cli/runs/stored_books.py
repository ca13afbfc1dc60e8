"""Finds the books that a run or a market has left, each with what came of it."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gatebell.bus import continuous, request_logs, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.embedded import configure_server
from gatebell.bus.market import read_market
from gatebell.bus.settings import read_settings
from gatebell.market.errors import InputError, Problem
from gatebell_cli.launch.data_folder import Manifest, check_servers, ledger_url, read_manifest
from gatebell_cli.launch.opening import check_database
from gatebell_cli.runs.books import BOOKS, OUTCOMES, read_books

Stored = tuple[str, Mapping[str, bytes]]


def stored_books(folder: Path) -> Iterator[Stored]:
    if (folder / BOOKS).is_file():
        return read_books(folder / BOOKS)
    if manifest := read_manifest(folder):
        return _market_books(folder, manifest)
    cause = "holds no run" if folder.is_dir() else "is not a folder"
    message = f"{cause}; name the --out of `gatebell run` or the --data of `gatebell up`"
    raise InputError(Problem("no-run", message, str(folder)))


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
        database_url = settings.database_url or ledger_url(folder)
        check_database(database_url, bus, market)
        seen = set()
        for state in bus.do(sessions.states()):
            stored = bus.do(sessions.documents(state.id))
            if continuous.TRADES in stored and (session := market.setup.session(state.id)):
                stored[request_logs.REQUESTS] = request_logs.record(bus, session)
            still_live = bus.do(sessions.state(state.id))
            if still_live and not OUTCOMES.keys().isdisjoint(stored):
                seen.add(state.id)
                yield state.id, stored
        database = Database(database_url, market.id)
        archive = Archive(stack.enter_context(closing(database)))
        for id_ in (old.id for old in archive.sessions() if old.id not in seen):
            for name, outcome in OUTCOMES.items():
                if (book := archive.document(id_, name)) is not None:
                    yield id_, {name: book, outcome: archive.document(id_, outcome) or b""}


@contextmanager
def _server_on_a_copy(original: Path) -> Iterator[str]:
    """The folder itself is left alone, for its market may be running."""
    damaged = InputError(Problem("bad-data-folder", "is missing or damaged", str(original)))
    if not original.is_dir():
        raise damaged
    with tempfile.TemporaryDirectory(prefix="gatebell-") as scratch:
        copy = shutil.copytree(original, Path(scratch, "redis"))
        server = configure_server(copy, fsync=False)
        with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
            try:
                while not Bus(server.url).answers():
                    if process.poll() is not None:
                        raise damaged
                    time.sleep(0.02)
                yield server.url
            finally:
                process.kill()
