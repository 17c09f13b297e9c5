"""What the VEN must not forget, in a SQLite file. Each write is on disk when it returns."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from enum import StrEnum

from pydantic import TypeAdapter

from gridshed.domain.opts import Choice
from gridshed.domain.performance import Performance
from gridshed.domain.timekeeping import FOREVER, Span, from_epoch
from gridshed.errors import GridshedError as GridshedError
from gridshed_ven.bookings import Booking, Decision, Origin, Terms
from gridshed_ven.holds import Hold
from gridshed_ven.state.database import Database, Parameters
from gridshed_ven.state.database import StateError as StateError
from gridshed_ven.trend import Write

FILE_NAME = "ven.db"
KEPT_FOR = timedelta(days=400)
LOAD_KW, OUTDOOR_F = "load_kw", "outdoor_f"

_HOLD, _BOOKING, _CHOICE = TypeAdapter(Hold), TypeAdapter(Booking), TypeAdapter(Choice)
_RESULTS, _TERMS, _WRITE = TypeAdapter(list[Performance]), TypeAdapter(Terms), TypeAdapter(Write)

Reading = tuple[Span, float | None]


class Wish(StrEnum):
    """What a command has asked of the registration."""

    LEAVE = "leave"
    RENEW = "renew"


class State(Database):
    async def setting(self, name: str) -> str | None:
        rows = await self.run("SELECT value FROM settings WHERE name = ?", [name])
        return str(rows[0][0]) if rows else None

    async def save_setting(self, name: str, value: str) -> None:
        await self.run("REPLACE INTO settings VALUES (?, ?)", [name, value])

    async def revision(self) -> int:
        """Changes whenever another process writes."""
        return int((await self.run("PRAGMA data_version", ()))[0][0])

    async def wish(self) -> Wish | None:
        return Wish(text) if (text := await self.setting("wish")) else None

    async def save_wish(self, wish: Wish) -> None:
        await self.save_setting("wish", wish)

    async def drop_wish(self, wish: Wish) -> None:
        await self.run("DELETE FROM settings WHERE name = 'wish' AND value = ?", [wish])

    async def holds(self) -> list[Hold]:
        return [_HOLD.validate_json(text) for (text,) in await self.run("SELECT hold FROM holds", ())]

    async def save_hold(self, hold: Hold, *logged: Write) -> None:
        saving = ("REPLACE INTO holds VALUES (?, ?)", [hold.id, _HOLD.dump_json(hold).decode()])
        await self.run_all([saving, *map(_logging, logged)])

    async def drop_hold(self, hold: Hold, *logged: Write) -> None:
        await self.run_all([("DELETE FROM holds WHERE id = ?", [hold.id]), *map(_logging, logged)])

    async def log_write(self, write: Write) -> None:
        await self.run_all([_logging(write)])

    async def writes(self, during: Span, offset: int = 0, limit: int = -1) -> list[Write]:
        """Latest first."""
        rows = await self.run(
            "SELECT write FROM writes WHERE at >= ? AND at < ? ORDER BY at DESC, rowid DESC LIMIT ? OFFSET ?",
            [during.start.timestamp(), during.end.timestamp(), limit, offset],
        )
        return [_WRITE.validate_json(text) for (text,) in rows]

    async def bookings(self, origin: Origin | None = None) -> list[Booking]:
        query = (
            "SELECT booking FROM events WHERE :origin IS NULL OR json_extract(booking, '$.origin') = :origin"
        )
        return [_BOOKING.validate_json(text) for (text,) in await self.run(query, {"origin": origin})]

    async def save_bookings(self, bookings: Sequence[Booking]) -> None:
        rows = (
            [each.event.id, each.event.end.timestamp(), _BOOKING.dump_json(each).decode()]
            for each in bookings
        )
        await self.run("REPLACE INTO events VALUES (?, ?, ?)", *rows)

    async def decisions(self) -> list[Decision]:
        """Oldest first."""
        rows = await self.run(
            "SELECT choice, cancelled_at, settled, remark, terms, told FROM decisions ORDER BY place", ()
        )
        return [
            Decision(
                _CHOICE.validate_json(choice),
                cancelled and from_epoch(cancelled),
                bool(settled),
                remark,
                _TERMS.validate_json(terms),
                told,
            )
            for choice, cancelled, settled, remark, terms, told in rows
        ]

    async def add_decisions(self, *new: Decision) -> None:
        rows = (
            [each.choice.id, _CHOICE.dump_json(each.choice).decode(), _TERMS.dump_json(each.terms).decode()]
            for each in new
        )
        await self.run("INSERT OR IGNORE INTO decisions (id, choice, terms) VALUES (?, ?, ?)", *rows)

    async def cancel_decisions(self, ids: Sequence[str], now: datetime) -> None:
        """The VTN need not hear of the end of one that it never took."""
        await self.run(
            "UPDATE decisions SET cancelled_at = ?, settled = remark IS NOT NULL "
            "WHERE id = ? AND cancelled_at IS NULL",
            *([now.timestamp(), id] for id in ids),
        )

    async def settle_decision(self, sent: Decision, remark: str | None) -> None:
        """Does nothing to one that has been cancelled since it was sent."""
        await self.run(
            "UPDATE decisions SET settled = 1, remark = ? WHERE id = ? AND (cancelled_at IS NULL) = ?",
            [remark, sent.choice.id, sent.cancelled_at is None],
        )

    async def save_told(self, decision_id: str, told: str) -> None:
        await self.run("UPDATE decisions SET told = ? WHERE id = ?", [told, decision_id])

    async def unsettle_decisions(self, ids: Sequence[str]) -> None:
        await self.run("UPDATE decisions SET settled = 0, remark = NULL WHERE id = ?", *([id] for id in ids))

    async def add_readings(self, series: str, readings: Sequence[Reading]) -> None:
        """An unknown value never replaces a known one."""
        await self.run(
            "INSERT INTO readings VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE "
            "SET ends_at = excluded.ends_at, value = excluded.value WHERE excluded.value IS NOT NULL",
            *([series, span.start.timestamp(), span.end.timestamp(), value] for span, value in readings),
        )

    async def readings(self, series: str, since: datetime, until: datetime = FOREVER) -> list[Reading]:
        """Those that cover any of the time from `since` to `until`."""
        rows = await self.run(
            "SELECT starts_at, ends_at, value FROM readings "
            "WHERE series = :series AND ends_at > :since AND starts_at < :until AND starts_at >= coalesce("
            "  (SELECT max(starts_at) FROM readings WHERE series = :series AND starts_at <= :since), :since"
            ") ORDER BY starts_at",
            {"series": series, "since": since.timestamp(), "until": until.timestamp()},
        )
        return [(Span(from_epoch(start), from_epoch(end)), value) for start, end, value in rows]

    async def recorded(self, series: str) -> Span | None:
        """From the start of the first reading to the end of the last."""
        ((start, end),) = await self.run(
            "SELECT (SELECT min(starts_at) FROM readings WHERE series = :series), "
            "(SELECT ends_at FROM readings WHERE series = :series ORDER BY starts_at DESC LIMIT 1)",
            {"series": series},
        )
        return None if start is None else Span(from_epoch(start), from_epoch(end))

    async def measured_until(self) -> dict[str, datetime]:
        rows = await self.run("SELECT event_id, measured_until FROM results", ())
        return {event_id: from_epoch(seconds) for event_id, seconds in rows}

    async def save_results(
        self, event_id: str, until: datetime, results: list[Performance], *, to_send: bool = True
    ) -> None:
        row = [event_id, until.timestamp(), _RESULTS.dump_json(results).decode(), not (results and to_send)]
        await self.run("REPLACE INTO results VALUES (?, ?, ?, ?)", row)

    async def results(self) -> dict[str, list[Performance]]:
        """By event, latest first, each with the primary baseline first."""
        rows = await self.run("SELECT event_id, results FROM results ORDER BY measured_until DESC", ())
        return {event_id: _RESULTS.validate_json(text) for event_id, text in rows}

    async def unsent_results(self) -> dict[str, list[Performance]]:
        rows = await self.run(
            "SELECT event_id, results FROM results WHERE NOT sent ORDER BY measured_until", ()
        )
        return {event_id: _RESULTS.validate_json(text) for event_id, text in rows}

    async def mark_results_sent(self, event_id: str) -> None:
        await self.run("UPDATE results SET sent = 1 WHERE event_id = ?", [event_id])

    async def prune(self, now: datetime) -> None:
        """Results and decisions are kept for good: they are small, and money was paid on them."""
        for table in ("events", "readings"):
            await self.run(f"DELETE FROM {table} WHERE ends_at < ?", [(now - KEPT_FOR).timestamp()])


def _logging(write: Write) -> tuple[str, Parameters]:
    return "REPLACE INTO writes VALUES (?, ?, ?)", [
        write.id,
        write.at.timestamp(),
        _WRITE.dump_json(write).decode(),
    ]
