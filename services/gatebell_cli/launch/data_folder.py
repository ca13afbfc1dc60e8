"""The folder in which a platform keeps everything, and from which it resumes."""

import fcntl
import os
import tempfile
import time
from pathlib import Path
from uuid import uuid4

import orjson
from pydantic import Field, ValidationError

from gatebell.bus.market import newer_format
from gatebell.bus.settings import Settings
from gatebell.market.base import Frozen
from gatebell.market.errors import GatebellError, InputError, Problem

VERSION = 1
MANIFEST = "gatebell.json"
# A killed launcher's processes take a moment to go.
_LOCK_PATIENCE_SECONDS = 3


class Manifest(Frozen):
    """`opened` is set once Redis holds the market. `book` is a digest of its auction, if any."""

    version: int = VERSION
    namespace: str = Field(pattern=r"^[A-Za-z0-9_.-]+$")
    own_redis: bool
    own_database: bool
    opened: bool = False
    book: str | None = None


class DataFolder:
    """Locked while in use. With no path it is temporary. The launcher removes `scratch`."""

    def __init__(self, path: Path | None, settings: Settings) -> None:
        self.temporary = path is None
        self.path = Path(tempfile.mkdtemp(prefix="gatebell-")) if path is None else path.resolve()
        _check_usable(self.path)
        self.path.mkdir(parents=True, exist_ok=True)
        self.lock = _locked(self.path / "lock")
        try:
            self.manifest = self._adopt(settings)
        except GatebellError:
            self.close()
            raise
        self.redis, self.logs = self.path / "redis", self.path / "logs"
        self.scenario, self.costs = self.path / "scenario.json", self.path / "costs.json"
        self.logs.mkdir(exist_ok=True)
        self.metrics = Path(tempfile.mkdtemp(prefix="gatebell-metrics-", dir=memory_folder()))
        self.scratch = [self.metrics, *([self.path] if self.temporary else [])]

    def note(self, **facts: object) -> None:
        self.manifest = self.manifest.model_copy(update=facts)
        write_whole(self.path / MANIFEST, self.manifest.model_dump_json().encode())

    def close(self) -> None:
        os.close(self.lock)

    def _adopt(self, settings: Settings) -> Manifest:
        if stored := read_manifest(self.path):
            check_servers(self.path, stored, settings)
            return stored
        named = "namespace" in settings.model_fields_set and not self.temporary
        fresh = Manifest(
            namespace=settings.namespace
            if named
            else f"{settings.namespace[:50]}-{uuid4().hex[:8]}",
            own_redis=settings.redis_url is None,
            own_database=settings.database_url is None,
        )
        write_whole(self.path / MANIFEST, fresh.model_dump_json().encode())
        return fresh


def read_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        document = orjson.loads(path.read_bytes())
        if document["version"] > VERSION:
            raise newer_format(str(folder), document["version"], VERSION)
        return Manifest.model_validate(document)
    except (ValidationError, orjson.JSONDecodeError, KeyError, TypeError):
        raise InputError(Problem("bad-data-folder", "is damaged", str(path))) from None


def check_servers(folder: Path, manifest: Manifest, settings: Settings) -> None:
    """A market cannot move between the folder's own servers and outside ones."""
    for variable, own, url in (
        ("GATEBELL_REDIS_URL", manifest.own_redis, settings.redis_url),
        ("GATEBELL_DATABASE_URL", manifest.own_database, settings.database_url),
    ):
        if own != (url is None):
            advice = f"without {variable}; unset it" if own else f"with {variable}; set it again"
            raise InputError(Problem("other-servers", f"was made {advice}", str(folder)))


def memory_folder() -> str | None:
    """Metrics are files mapped into memory. On a full disk, counting would kill the process."""
    return "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


def ledger_url(folder: Path) -> str:
    from urllib.parse import quote

    return f"sqlite:///{quote(str(folder.resolve() / 'ledger.db'))}"


def write_whole(path: Path, content: bytes) -> None:
    """After a crash the file holds its old content or its new, never a part."""
    draft = path.with_name(f"{path.name}.new")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _check_usable(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(Problem("bad-data-folder", "is a file, not a folder", str(path)))
    if (path / MANIFEST).exists():
        return
    ours = ("redis", "logs", "ledger.db", "scenario.json", "costs.json")
    if clash := next((name for name in ours if (path / name).exists()), None):
        message = f"holds no market, but has a {clash!r} that one would overwrite; name another"
        raise InputError(Problem("bad-data-folder", message, str(path)))


def _locked(path: Path) -> int:
    """Every service inherits the lock, so it is free only once the last of them has gone."""
    lock = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
    deadline = time.monotonic() + _LOCK_PATIENCE_SECONDS
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                os.close(lock)
                message = f"{path.parent} is in use by another running market"
                raise GatebellError(message, "data-folder-busy") from None
            time.sleep(0.05)
        else:
            return lock
