"""What the VEN must not forget, in a SQLite file. Each write is on disk when it returns."""

import asyncio
import sqlite3
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from gridshed.domain.events import Event
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.errors import GridshedError
from gridshed_ven.holds import Hold

KEPT_FOR = timedelta(days=400)
LOAD_KW, OUTDOOR_F = "load_kw", "outdoor_f"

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
]
_HOLD, _EVENT, _RESULTS = TypeAdapter(Hold), TypeAdapter(Event), TypeAdapter(list[Performance])

Reading = tuple[Span, float | None]


class StateError(GridshedError):
    """The state cannot be read or written."""


class State:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._db = sqlite3.connect(path, check_same_thread=False)
            self._migrate()
        except sqlite3.Error as error:
            raise StateError(f"cannot open {path}: {error}") from None
        self._thread = ThreadPoolExecutor(1, "state")

    def _migrate(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise StateError(
                f"{self._path} was written by a newer Gridshed (format {version}); upgrade to open it"
            )
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        for number, script in enumerate(_MIGRATIONS[version:], version + 1):
            self._db.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()

    async def _run(self, sql: str, *rows: Sequence[object]) -> list[Any]:
        """Run `sql` once for each row of parameters, in one transaction."""

        def transaction() -> list[Any]:
            with self._db:
                return [found for row in rows for found in self._db.execute(sql, row)]

        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, transaction)
        except sqlite3.Error as error:
            raise StateError(f"cannot use {self._path}: {error}") from None

    async def setting(self, name: str) -> str | None:
        rows = await self._run("SELECT value FROM settings WHERE name = ?", [name])
        return str(rows[0][0]) if rows else None

    async def save_setting(self, name: str, value: str) -> None:
        await self._run("REPLACE INTO settings VALUES (?, ?)", [name, value])

    async def holds(self) -> list[Hold]:
        return [_HOLD.validate_json(text) for (text,) in await self._run("SELECT hold FROM holds", ())]

    async def save_hold(self, hold: Hold) -> None:
        await self._run("REPLACE INTO holds VALUES (?, ?)", [hold.id, _HOLD.dump_json(hold).decode()])

    async def drop_hold(self, hold: Hold) -> None:
        await self._run("DELETE FROM holds WHERE id = ?", [hold.id])

    async def events(self) -> list[Event]:
        return [_EVENT.validate_json(text) for (text,) in await self._run("SELECT event FROM events", ())]

    async def save_events(self, events: Sequence[Event]) -> None:
        rows = ([event.id, event.end.timestamp(), _EVENT.dump_json(event).decode()] for event in events)
        await self._run("REPLACE INTO events VALUES (?, ?, ?)", *rows)

    async def add_readings(self, series: str, readings: Sequence[Reading]) -> None:
        """An unknown value never replaces a known one."""
        await self._run(
            "INSERT INTO readings VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
            "SET ends_at = excluded.ends_at, value = excluded.value WHERE excluded.value IS NOT NULL",
            *([series, span.start.timestamp(), span.end.timestamp(), value] for span, value in readings),
        )

    async def readings(self, series: str, since: datetime, limit: int = -1) -> list[Reading]:
        rows = await self._run(
            "SELECT starts_at, ends_at, value FROM readings WHERE series = ? AND starts_at >= ? "
            "ORDER BY starts_at LIMIT ?",
            [series, since.timestamp(), limit],
        )
        return [(Span(from_epoch(start), from_epoch(end)), value) for start, end, value in rows]

    async def measured_until(self) -> dict[str, datetime]:
        rows = await self._run("SELECT event_id, measured_until FROM results", ())
        return {event_id: from_epoch(seconds) for event_id, seconds in rows}

    async def save_results(self, event_id: str, until: datetime, results: list[Performance]) -> None:
        row = [event_id, until.timestamp(), _RESULTS.dump_json(results).decode(), not results]
        await self._run("REPLACE INTO results VALUES (?, ?, ?, ?)", row)

    async def unsent_results(self) -> dict[str, list[Performance]]:
        rows = await self._run(
            "SELECT event_id, results FROM results WHERE NOT sent ORDER BY measured_until", ()
        )
        return {event_id: _RESULTS.validate_json(text) for event_id, text in rows}

    async def mark_results_sent(self, event_id: str) -> None:
        await self._run("UPDATE results SET sent = 1 WHERE event_id = ?", [event_id])

    async def prune(self, now: datetime) -> None:
        """Results are kept for good: they are small, and money was paid on them."""
        for table in ("events", "readings"):
            await self._run(f"DELETE FROM {table} WHERE ends_at < ?", [(now - KEPT_FOR).timestamp()])
