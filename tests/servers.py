"""Servers from the machine's own packages, which a test starts for itself and may kill."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

from gatebell.bus.embedded import free_port
from tests.running import wait_until


def tool(name):
    """The program's path. Without it the test is skipped."""
    debian = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    found = shutil.which(name, path=os.pathsep.join([*debian, os.environ["PATH"]]))
    return found or pytest.skip(f"needs {name} on PATH")


def get(url, **options):
    """None while nothing listens."""
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False, timeout=30, **options)


class Program:
    """A process with its output in a file. As a context manager it runs, then is killed."""

    def __init__(self, command, log, **options):
        self.command, self.log, self.options = list(map(str, command)), log, options

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options
            )

    def kill(self):
        """SIGKILL for it and all its children, as when a machine is lost."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGSTOP)
            children = psutil.Process(self.process.pid).children(recursive=True)
            for process in (*children, self.process):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()

    def wait_for(self, condition, seconds=120):
        def met():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        return wait_until(met, seconds, " ".join(self.command[:3]))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()


@contextmanager
def postgresql(user, password, database):
    """A running server, with its `port`. It refuses to run as root, so root lends it to nobody."""
    import psycopg

    initdb, postgres, port = tool("initdb"), tool("postgres"), free_port()
    with tempfile.TemporaryDirectory(prefix="gatebell-postgres-") as scratch:
        folder, options = Path(scratch), {"cwd": scratch}
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        (folder / "password").write_text(password)
        (folder / "password").chmod(0o644)
        flags = ["--auth=scram-sha-256", "--pwfile=password", "--no-sync", "--no-locale", "-EUTF8"]
        subprocess.run(
            [initdb, "-Ddata", "-U", user, *flags], check=True, capture_output=True, **options
        )

        def created():
            login = {"host": "127.0.0.1", "port": port, "user": user, "password": password}
            with (
                suppress(psycopg.OperationalError),
                psycopg.connect(dbname="postgres", autocommit=True, **login) as sql,
            ):
                return sql.execute(f"CREATE DATABASE {database}")

        command = [postgres, "-Ddata", "-h127.0.0.1", f"-p{port}", "-k", "", "-F"]
        with Program(command, folder / "log", **options) as server:
            server.port = port
            try:
                server.wait_for(created)
                yield server
            finally:
                crash(server)


def crash(server):
    """Ends PostgreSQL with no checkpoint, as SIGKILL would, but frees its shared memory."""
    server.process.send_signal(signal.SIGQUIT)
    server.process.wait()
