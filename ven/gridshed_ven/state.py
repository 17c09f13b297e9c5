"""What the VEN must not forget, in a SQLite file. Each write is on disk when it returns."""

import asyncio
import sqlite3
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from enum import StrEnum
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from gridshed.domain.opts import Choice
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import FOREVER, Span, from_epoch
from gridshed.errors import GridshedError
from gridshed_ven.bookings import Booking, Decision
from gridshed_ven.holds import Hold

FILE_NAME = "ven.db"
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
]
_HOLD, _BOOKING, _CHOICE = TypeAdapter(Hold), TypeAdapter(Booking), TypeAdapter(Choice)
_RESULTS = TypeAdapter(list[Performance])

Reading = tuple[Span, float | None]


class StateError(GridshedError):
    """The state cannot be read or written."""


class Wish(StrEnum):
    """What a command has asked of the registration."""

    LEAVE = "leave"
    RENEW = "renew"


class State:
    """The daemon and any number of commands may have it open at once."""

    def __init__(self, path: Path, *, may_upgrade: bool = True) -> None:
        self._path = path
        try:
            self._db = sqlite3.connect(path, check_same_thread=False)
            if not may_upgrade and 0 < self._format() < len(_MIGRATIONS):
                raise StateError("the VEN that is running is of an earlier release; restart it first")
            self._migrate()
        except sqlite3.Error as error:
            raise StateError(f"cannot open {path}: {error}") from None
        self._thread = ThreadPoolExecutor(1, "state")

    def _migrate(self) -> None:
        if self._format() == len(_MIGRATIONS):
            self._db.execute("PRAGMA synchronous = FULL")
            return
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")  # another process may be doing the same
            for statement in "".join(_MIGRATIONS[self._format() :]).split(";"):
                self._db.execute(statement)
            self._db.execute(f"PRAGMA user_version = {len(_MIGRATIONS)}")

    def _format(self) -> int:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(_MIGRATIONS):
            raise StateError(
                f"{self._path} was written by a newer Gridshed (format {version}); upgrade to open it"
            )
        return int(version)

    def close(self) -> None:
        self._thread.shutdown()
        self._db.close()

    async def _run(self, sql: str, *rows: Sequence[object] | dict[str, object]) -> list[Any]:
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

    async def revision(self) -> int:
        """Changes whenever another process writes."""
        return int((await self._run("PRAGMA data_version", ()))[0][0])

    async def wish(self) -> Wish | None:
        return Wish(text) if (text := await self.setting("wish")) else None

    async def save_wish(self, wish: Wish) -> None:
        await self.save_setting("wish", wish)

    async def drop_wish(self, wish: Wish) -> None:
        await self._run("DELETE FROM settings WHERE name = 'wish' AND value = ?", [wish])

    async def holds(self) -> list[Hold]:
        return [_HOLD.validate_json(text) for (text,) in await self._run("SELECT hold FROM holds", ())]

    async def save_hold(self, hold: Hold) -> None:
        await self._run("REPLACE INTO holds VALUES (?, ?)", [hold.id, _HOLD.dump_json(hold).decode()])

    async def drop_hold(self, hold: Hold) -> None:
        await self._run("DELETE FROM holds WHERE id = ?", [hold.id])

    async def bookings(self) -> list[Booking]:
        return [_BOOKING.validate_json(text) for (text,) in await self._run("SELECT booking FROM events", ())]

    async def save_bookings(self, bookings: Sequence[Booking]) -> None:
        rows = (
            [each.event.id, each.event.end.timestamp(), _BOOKING.dump_json(each).decode()]
            for each in bookings
        )
        await self._run("REPLACE INTO events VALUES (?, ?, ?)", *rows)

    async def decisions(self) -> list[Decision]:
        """Oldest first."""
        rows = await self._run(
            "SELECT choice, cancelled_at, settled, remark FROM decisions ORDER BY place", ()
        )
        return [
            Decision(
                _CHOICE.validate_json(choice), cancelled and from_epoch(cancelled), bool(settled), remark
            )
            for choice, cancelled, settled, remark in rows
        ]

    async def add_decision(self, choice: Choice) -> None:
        row = [choice.id, _CHOICE.dump_json(choice).decode()]
        await self._run("INSERT INTO decisions (id, choice) VALUES (?, ?)", row)

    async def cancel_decisions(self, ids: Sequence[str], now: datetime) -> None:
        """The VTN need not hear of the end of one that it never took."""
        await self._run(
            "UPDATE decisions SET cancelled_at = ?, settled = remark IS NOT NULL "
            "WHERE id = ? AND cancelled_at IS NULL",
            *([now.timestamp(), id] for id in ids),
        )

    async def settle_decision(self, sent: Decision, remark: str | None) -> None:
        """Does nothing to one that has been cancelled since it was sent."""
        await self._run(
            "UPDATE decisions SET settled = 1, remark = ? WHERE id = ? AND (cancelled_at IS NULL) = ?",
            [remark, sent.choice.id, sent.cancelled_at is None],
        )

    async def unsettle_decisions(self, ids: Sequence[str]) -> None:
        await self._run("UPDATE decisions SET settled = 0, remark = NULL WHERE id = ?", *([id] for id in ids))

    async def add_readings(self, series: str, readings: Sequence[Reading]) -> None:
        """An unknown value never replaces a known one."""
        await self._run(
            "INSERT INTO readings VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
            "SET ends_at = excluded.ends_at, value = excluded.value WHERE excluded.value IS NOT NULL",
            *([series, span.start.timestamp(), span.end.timestamp(), value] for span, value in readings),
        )

    async def readings(self, series: str, since: datetime, until: datetime = FOREVER) -> list[Reading]:
        """Those that cover any of the time from `since` to `until`."""
        rows = await self._run(
            "SELECT starts_at, ends_at, value FROM readings "
            "WHERE series = :series AND ends_at > :since AND starts_at < :until AND starts_at >= coalesce("
            "  (SELECT max(starts_at) FROM readings WHERE series = :series AND starts_at <= :since), :since"
            ") ORDER BY starts_at",
            {"series": series, "since": since.timestamp(), "until": until.timestamp()},
        )
        return [(Span(from_epoch(start), from_epoch(end)), value) for start, end, value in rows]

    async def recorded(self, series: str) -> Span | None:
        """From the start of the first reading to the end of the last."""
        ((start, end),) = await self._run(
            "SELECT (SELECT min(starts_at) FROM readings WHERE series = :series), "
            "(SELECT ends_at FROM readings WHERE series = :series ORDER BY starts_at DESC LIMIT 1)",
            {"series": series},
        )
        return None if start is None else Span(from_epoch(start), from_epoch(end))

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
        """Results and decisions are kept for good: they are small, and money was paid on them."""
        for table in ("events", "readings"):
            await self._run(f"DELETE FROM {table} WHERE ends_at < ?", [(now - KEPT_FOR).timestamp()])
