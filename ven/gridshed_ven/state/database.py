"""The SQLite file, its formats, and transactions off the event loop."""

import asyncio
import sqlite3
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gridshed import snapshots
from gridshed.errors import GridshedError

Parameters = Sequence[object] | dict[str, object]

# The format's version is the number of these that have run. Add to the list; never edit one.
_MIGRATIONS = [
    """
    CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE holds (id TEXT PRIMARY KEY, hold TEXT NOT NULL);
    CREATE TABLE events (id TEXT PRIMARY KEY, ends_at REAL NOT NULL, event TEXT NOT NULL);
    CREATE TABLE readings (
        series TEXT NOT NULL, starts_at INTEGER NOT NULL, ends_at INTEGER NOT NULL, value REAL,
        PRIMARY KEY (series, starts_at)
    );
    CREATE TABLE results (
        event_id TEXT PRIMARY KEY, measured_until REAL NOT NULL, results TEXT NOT NULL, sent INTEGER NOT NULL
    );
    """,
    """
    ALTER TABLE events RENAME COLUMN event TO booking;
    UPDATE events SET booking = json_object('event', json(booking));
    CREATE TABLE decisions (
        place INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, choice TEXT NOT NULL,
        cancelled_at REAL, settled INTEGER NOT NULL DEFAULT 0, remark TEXT
    );
    UPDATE settings SET name = 'reports', value = json_object('resume', json_array(json_object(
        'specifier_id', 'meter-usage', 'rid', 'meter', 'sent_until', CAST(value AS REAL)
    ))) WHERE name = 'telemetry_sent_until';
    """,
    """
    ALTER TABLE decisions ADD COLUMN terms TEXT NOT NULL DEFAULT '{}';
    ALTER TABLE decisions ADD COLUMN told TEXT;
    CREATE TABLE writes (id TEXT PRIMARY KEY, at REAL NOT NULL, write TEXT NOT NULL);
    CREATE INDEX writes_by_time ON writes (at);
    """,
    """
    CREATE TABLE measurements (
        event_id TEXT PRIMARY KEY, measured_until REAL NOT NULL, refusals TEXT NOT NULL, open_case TEXT
    );
    CREATE TABLE versions (
        event_id TEXT NOT NULL, number INTEGER NOT NULL, made_at REAL NOT NULL, reason TEXT NOT NULL,
        methods TEXT NOT NULL, sent INTEGER NOT NULL, results BLOB NOT NULL, PRIMARY KEY (event_id, number)
    );
    CREATE INDEX versions_to_send ON versions (sent) WHERE NOT sent;
    INSERT INTO measurements SELECT event_id, measured_until, '{}', NULL FROM results;
    INSERT INTO versions SELECT event_id, 1, measured_until, 'first measurement',
        (SELECT json_group_array(json_extract(value, '$.method')) FROM json_each(old.results)),
        sent, old.results FROM results AS old WHERE old.results != '[]' ORDER BY measured_until;
    DROP TABLE results;
    ALTER TABLE readings ADD COLUMN imported INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE late_readings (
        number INTEGER PRIMARY KEY AUTOINCREMENT, series TEXT NOT NULL, starts_at REAL NOT NULL,
        ends_at REAL NOT NULL, imported INTEGER NOT NULL
    );
    """,
]


# All that handing the building back reads. A format that adds to it must add to this.
_FOR_HANDING_BACK = ("settings", "holds", "events", "decisions")


class StateError(GridshedError):
    """The state cannot be read or written."""


class UnwritableError(StateError):
    """Opening or upgrading the state needs a write that the disk refuses. It may still open `in_memory`."""


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        kind = UnwritableError if isinstance(error, sqlite3.OperationalError) else StateError
        hint = " (is the disk full?)" * (str(error) == "disk I/O error")
        raise kind(f"cannot open {path}: {error}{hint}") from None


class Database:
    """The daemon and any number of commands may have it open at once.

    `in_memory` opens a copy of what handing the building back needs, and writes nothing to disk.
    """

    def __init__(self, path: Path, *, may_upgrade: bool = True, in_memory: bool = False) -> None:
        self._path = path
        with _opening(path), ExitStack() as on_failure:
            self._refuse_untouched()
            self._db = sqlite3.connect(":memory:" if in_memory else path, check_same_thread=False)
            on_failure.callback(self._db.close)
            if in_memory:
                self._load_into_memory()
            if 0 < self._format(self._db) < len(_MIGRATIONS) and not may_upgrade:
                raise StateError("the VEN that is running is of an earlier release; restart it first")
            self._migrate(backed_up=not in_memory)
            on_failure.pop_all()
        self._thread = ThreadPoolExecutor(1, "state")

    def _refuse_untouched(self) -> None:
        # Any other failure will come again from the real connection.
        with suppress(sqlite3.Error), closing(snapshots.open_untouched(Path(self._path))) as file:
            self._format(file)

    def _format(self, database: sqlite3.Connection) -> int:
        version, tables, is_ours = database.execute(
            "SELECT (SELECT user_version FROM pragma_user_version), count(*), total(name = 'holds') "
            "FROM sqlite_master"
        ).fetchone()
        if version > len(_MIGRATIONS):
            raise StateError(
                f"{self._path} was written by a newer Gridshed (format {version}); upgrade to open it"
            )
        if (version or tables) and not (version > 0 and is_ours):
            raise StateError(f"{self._path} is some other program's database")
        return int(version)

    def _migrate(self, backed_up: bool) -> None:
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        if self._format(self._db) == len(_MIGRATIONS):
            return
        with self._db, ExitStack() as stack:
            self._db.execute("BEGIN IMMEDIATE")  # another process may be doing the same
            format = self._format(self._db)
            if backed_up and 0 < format < len(_MIGRATIONS):
                folder = self._path.parent / "backups"
                stack.enter_context(snapshots.backup_before(folder, f"ven-format-{format}", self._back_up))
            for statement in "".join(_MIGRATIONS[format:]).split(";"):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {len(_MIGRATIONS)}")

    def _back_up(self, target: Path) -> None:
        try:
            with snapshots.new_file(target) as draft, closing(sqlite3.connect(self._path)) as source:
                snapshots.copy_pages(source, draft)
                with closing(snapshots.open_untouched(draft)) as copy:
                    snapshots.check(copy, self._path)
        except (GridshedError, sqlite3.Error) as error:
            raise UnwritableError(f"{self._path} is not upgraded without a backup: {error}") from None

    def _load_into_memory(self) -> None:
        # Without locks and with its log's index in memory, SQLite needs no room for a file of its own.
        address = f"{self._path.resolve().as_uri()}?mode=ro&vfs=unix-none"
        with closing(sqlite3.connect(address, uri=True)) as file, self._db:
            file.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute(f"PRAGMA user_version = {self._format(file)}")
            for name, sql in file.execute(
                "SELECT name, sql FROM sqlite_master WHERE name NOT GLOB 'sqlite_*'"
            ):
                self._db.execute(sql)
                for row in file.execute(f"SELECT * FROM {name}") if name in _FOR_HANDING_BACK else ():
                    self._db.execute(f"INSERT INTO {name} VALUES ({', '.join('?' * len(row))})", row)

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()

    async def run(self, sql: str, *rows: Parameters) -> list[Any]:
        """Run `sql` once for each row of parameters, in one transaction."""
        return await self.run_all([(sql, row) for row in rows])

    async def run_all(self, statements: Sequence[tuple[str, Parameters]]) -> list[Any]:
        def transaction() -> list[Any]:
            with self._db:
                return [found for sql, row in statements for found in self._db.execute(sql, row)]

        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, transaction)
        except sqlite3.Error as error:
            raise StateError(f"cannot use {self._path}: {error}") from None
