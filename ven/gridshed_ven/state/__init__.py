"""What the VEN must not forget, in a SQLite file. Each write is on disk when it returns."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from enum import StrEnum

from pydantic import TypeAdapter

from gridshed.domain.opts import Choice
from gridshed.domain.timekeeping import Span, from_epoch
from gridshed.errors import GridshedError as GridshedError
from gridshed_ven.bookings import Booking, Decision, Origin, Terms
from gridshed_ven.holds import Hold
from gridshed_ven.site.measurement import MOST_REVISE_DAYS
from gridshed_ven.state.database import Parameters
from gridshed_ven.state.database import StateError as StateError
from gridshed_ven.state.database import UnwritableError as UnwritableError
from gridshed_ven.state.readings import DEW_POINT_F as DEW_POINT_F
from gridshed_ven.state.readings import LOAD_KW as LOAD_KW
from gridshed_ven.state.readings import OUTDOOR_F as OUTDOOR_F
from gridshed_ven.state.readings import WEATHER as WEATHER
from gridshed_ven.state.readings import WIND_MPH as WIND_MPH
from gridshed_ven.state.readings import Reading as Reading
from gridshed_ven.state.readings import Readings
from gridshed_ven.state.results import Results
from gridshed_ven.trend import Write

FILE_NAME = "ven.db"
KEPT_FOR = timedelta(days=400)

_HOLD, _BOOKING, _CHOICE = TypeAdapter(Hold), TypeAdapter(Booking), TypeAdapter(Choice)
_TERMS, _WRITE = TypeAdapter(Terms), TypeAdapter(Write)


class Wish(StrEnum):
    """What a command has asked of the registration."""

    LEAVE = "leave"
    RENEW = "renew"


class State(Readings, Results):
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

    async def prune(self, now: datetime) -> None:
        """Results and decisions are kept for good: they are small, and money was paid on them."""
        for table in ("events", "readings", "late_readings"):
            await self.run(f"DELETE FROM {table} WHERE ends_at < ?", [(now - KEPT_FOR).timestamp()])
        await self.run(
            "UPDATE measurements SET open_case = NULL WHERE measured_until < ? AND open_case IS NOT NULL",
            [(now - timedelta(days=MOST_REVISE_DAYS)).timestamp()],
        )


def _logging(write: Write) -> tuple[str, Parameters]:
    return "REPLACE INTO writes VALUES (?, ?, ?)", [
        write.id,
        write.at.timestamp(),
        _WRITE.dump_json(write).decode(),
    ]
