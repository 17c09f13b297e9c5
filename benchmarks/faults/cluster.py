"""The processes under test: the VTN's nodes, and their database."""

import asyncio
import math
import os
import secrets
import signal
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime

import psycopg

from benchmarks.faults.wire import Wire
from gridshed.clock import SimulatedClock
from gridshed.daemon import STOP_WITH_PARENT
from tests.support.postgres import Postgres
from tests.support.processes import GRIDSHED, Process, eventually, free_port

PATIENCE_S = 90
_SETTINGS = {
    "shared_buffers": "32MB",
    "max_wal_size": "64MB",
    # A commit that the VTN does not itself insist on waiting for stays in memory, and a crash loses it.
    "synchronous_commit": "off",
    "wal_writer_delay": "10s",
}


class StalledError(Exception):
    pass


async def until(what, look, patience_s=PATIENCE_S, every_s=0.01):
    try:
        async with asyncio.timeout(patience_s):
            return await eventually(look, math.inf, every_s)
    except TimeoutError:
        raise StalledError(f"waited {patience_s} s for {what}") from None


class Node:
    """It has a clock of its own, and with PostgreSQL a wire of its own."""

    def __init__(self, name, folder, options, env, wire=None):
        self.name, self.wire, self._folder, self._env = name, wire, folder, env
        self.clock = SimulatedClock.create(folder / f"{name}-clock.json", datetime.now(UTC))
        port = free_port()
        self.url, self._options = f"http://127.0.0.1:{port}", (*options, "--port", port)
        self.lives, self._killed = [], []

    @property
    def process(self):
        return self.lives[-1]

    async def start(self):
        command = (GRIDSHED, "vtn", "serve", *self._options, "--clock", self.clock.path, "--json")
        self.lives.append(Process(command, self._folder / f"{self.name}-{len(self.lives)}.log", self._env))
        if not await asyncio.to_thread(self.process.stdout.readline):
            raise StalledError(f"{self.name} did not start: {self.process.log[-300:]}")

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        """Its workers are left to notice by themselves."""
        if self.process.poll() is None:
            self._killed.append(self.process)
            self.process.kill()
            self.process.wait()

    def terminate(self):
        self._killed.append(self.process)
        self.process.terminate()

    @property
    def mishaps(self):
        ended = [each for each in self.lives if each.poll() is not None and each not in self._killed]
        return [
            *(f"{self.name} ended by itself, with status {each.returncode}" for each in ended),
            *(f"{self.name} logged a traceback" for each in self.lives if "Traceback" in each.log),
        ]

    def close(self):
        for process in self.lives:
            with process, suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Cluster:
    def __init__(self, folder, disk):
        self.folder, self.disk = folder, disk  # without a small disk the database goes in the folder
        self.token, self.nodes, self.postgres, self._file = secrets.token_hex(16), [], None, None

    async def start(self, stack, postgres_nodes, options):
        """With no `postgres_nodes` it is one node on SQLite."""
        env, home = (
            {"GRIDSHED_ADMIN_TOKEN": self.token, STOP_WITH_PARENT: "1"},
            self.disk and self.disk.folder,
        )
        if postgres_nodes:
            log = self.folder / "postgres.log"  # off the small disk, or it could not say that it is full
            self.postgres = stack.enter_context(Postgres(home, durable=True, log=log, **_SETTINGS))
            name = self.postgres.new_database().rpartition("/")[2]
            for place in range(1, postgres_nodes + 1):
                wire = await stack.enter_async_context(Wire(self.postgres.port))
                own = ("--data-dir", self.folder / f"node{place}", *options)
                own += ("--database", f"postgresql://gridshed@127.0.0.1:{wire.port}/{name}")
                password = {"PGPASSWORD": self.postgres.password}
                self.nodes.append(Node(f"node{place}", self.folder, own, env | password, wire))
        else:
            data = (home or self.folder) / "vtn"
            self._file = data / "vtn.db"
            self.nodes.append(Node("node1", self.folder, ("--data-dir", data, *options), env))
        for node in self.nodes:
            stack.callback(node.close)
        await asyncio.gather(*(node.start() for node in self.nodes))

    def is_writing(self, node):
        """Whether that frozen node is inside a transaction."""
        if node.wire:
            return not all(session.idle for session in node.wire.sessions)
        with closing(sqlite3.connect(self._file, timeout=0)) as connection:
            try:
                connection.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError:
                return True
        return False

    def empty_sqlite_log(self):
        """Or it could be written over for a long while, with no need of more room."""
        if self._file:
            with closing(sqlite3.connect(self._file)) as connection:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def signal_postgres(self, number):
        for pid in self.postgres.pids():
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    async def revive_postgres(self):
        """As systemd would. After a panic it may recover by itself, or give up."""

        def answers():
            with suppress(psycopg.OperationalError, RuntimeError):
                if self.postgres.process is None or self.postgres.process.poll() is not None:
                    self.postgres.start()
                with self.postgres.connect() as connection:
                    return connection.execute("CHECKPOINT")

        await until("PostgreSQL to start", lambda: asyncio.to_thread(answers), every_s=0.05)
