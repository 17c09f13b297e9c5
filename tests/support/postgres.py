"""A real PostgreSQL of the tests' own, on loopback."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import psycopg
import pytest

from tests.support.environment import need
from tests.support.processes import free_port

_SMALL = {"shared_buffers": "32MB", "fsync": "off", "full_page_writes": "off", "autovacuum": "off"}


@cache
def binaries():
    """The folder of the server's programs, or None."""
    folders = []
    if pg_config := shutil.which("pg_config"):
        folders.append(
            Path(subprocess.run([pg_config, "--bindir"], capture_output=True, text=True).stdout.strip())
        )
    if initdb := shutil.which("initdb"):
        folders.append(Path(initdb).resolve().parent)
    folders += sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return next((each for each in folders if (each / "initdb").exists()), None)


class Postgres:
    """`with Postgres() as server: url = server.new_database()`. Every method blocks until it is done.

    `durable` gives PostgreSQL's own defaults, fsync among them. The data goes in a new folder in `parent`,
    which under root the user `nobody` must be able to reach, and so does the log unless `log` names a file.
    `settings` are the server's.
    """

    def __init__(self, parent=None, durable=False, log=None, **settings):
        self.port, self.password, self.process = free_port(), secrets.token_hex(12), None
        self.settings = ({} if durable else _SMALL) | settings
        self.folder = Path(tempfile.mkdtemp(prefix="gridshed-postgres-", dir=parent))
        self.data, self._numbers, self._user = self.folder / "data", count(1), {}
        self._log = log or self.folder / "log"
        if os.geteuid() == 0:  # it refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def url(self, database, user="gridshed"):
        return f"postgresql://{user}:{self.password}@127.0.0.1:{self.port}/{database}"

    def connect(self, url="postgres"):
        """As the superuser, to the database of that URL or name. Each statement commits."""
        return psycopg.connect(self.url(url.rpartition("/")[2], "postgres"), autocommit=True)

    def new_database(self, options=""):
        """The URL of an empty one, for its owner, who is no superuser. `options` are CREATE DATABASE's."""
        name = f"vtn{next(self._numbers)}"
        with self.connect() as admin:
            admin.execute(f"CREATE DATABASE {name} OWNER gridshed {options}")
        return self.url(name)

    def start(self):
        if new := not self.data.exists():
            self._initialise()
        settings = {"port": self.port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        command = [binaries() / "postgres", "-D", self.data]
        command += [f"--{name}={value}" for name, value in (settings | self.settings).items()]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, **self._user)
        with self._once_it_answers() as admin:
            if new:
                admin.execute("SET password_encryption = md5")  # SCRAM is slow by design
                admin.execute(f"ALTER ROLE postgres PASSWORD '{self.password}'")
                admin.execute(f"CREATE ROLE gridshed LOGIN PASSWORD '{self.password}'")

    def _initialise(self):
        (self.folder / "password").write_text(self.password)
        (self.folder / "password").chmod(0o644)  # the folder is closed to others
        command = [binaries() / "initdb", "-D", self.data, "-U", "postgres", "--pwfile=password"]
        command += ["--auth=password", "--encoding=UTF8", "--locale=C", "--no-sync"]
        # Like most servers it sorts as a dictionary does, unlike SQLite; if this build can.
        for locale in (["--locale-provider=icu", "--icu-locale=en-US"], []):
            done = subprocess.run(
                command + locale, capture_output=True, text=True, cwd=self.folder, **self._user
            )
            if done.returncode == 0:
                return
        raise RuntimeError(done.stderr)

    def _once_it_answers(self):
        deadline = time.monotonic() + 60
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(psycopg.OperationalError):
                return self.connect()
            time.sleep(0.02)
        raise RuntimeError(f"PostgreSQL did not start:\n{self.log}")

    def stop(self, how=signal.SIGINT):
        """A fast shutdown: it ends every session."""
        if self.process:
            self.process.send_signal(how)
            self.process.wait(60)
            self.process = None

    def restart(self):
        self.stop()
        self.start()

    def pids(self):
        """The server's, and then its children's."""
        table = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "ppid="], text=True)
        pairs = [[int(each) for each in line.split()] for line in table.splitlines()]
        return [self.process.pid, *(pid for pid, parent in pairs if parent == self.process.pid)]

    def kill(self):
        """`kill -9` for all its processes, so that the next start recovers from its log."""
        self.process.send_signal(signal.SIGSTOP)  # or it would start others
        for pid in self.pids()[1:]:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.stop(signal.SIGKILL)

    def close(self):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)


@pytest.fixture(scope="session")
def postgres():
    """Shared by a worker's tests. One that stops the server takes `own_postgres`."""
    need(binaries(), "PostgreSQL's server is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture
def own_postgres():
    need(binaries(), "PostgreSQL's server is not installed")
    with Postgres() as server:
        yield server
