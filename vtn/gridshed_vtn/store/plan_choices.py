"""What each site that follows a least-cost plan has chosen, and when its plan is next to be looked at."""

import secrets
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, select

from gridshed.domain.programs import Limits
from gridshed.domain.thresholds import Caps
from gridshed.domain.timekeeping import Span
from gridshed_vtn.conventions import WEEK
from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.plans import plan_choices as table


@dataclass(frozen=True, slots=True)
class ChosenTariff:
    name: str
    shipped: str | None  # its name among those that come with Gridshed
    file: str | None  # or else the name of the upload
    label: str | None  # of one among several URDB records in it
    digest: str
    left_out: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Choice:
    tariff: ChosenTariff
    read_dates: tuple[date, ...] = ()
    capacity_tag_kw: float | None = None
    caps: Caps = field(default_factory=Caps)
    most_days: int | None = None  # with a shed, in a billing period
    days: tuple[str, ...] = WEEK[:5]
    hours_start: str = "00:00"
    hours_end: str = "24:00"
    rebound: float = 0
    rebound_hours: int = 2
    min_run_hours: int = 1
    moderate_kw: float | None = None  # until it has been measured
    high_kw: float | None = None

    def hours_of(self, day: date, zone: tzinfo) -> list[Span]:
        hours = Limits(hours_start=self.hours_start, hours_end=self.hours_end).hours_of(day, zone)
        return hours if WEEK[day.weekday()] in self.days else []


class Stored(NamedTuple):
    ven_id: str
    program_id: str
    choice: Choice
    version: int
    due_at: datetime
    ticket: str


_CHOICE = TypeAdapter(Choice)


def _one(program_id: str, ven_id: str) -> ColumnElement[bool]:
    return (table.c.ven_id == ven_id) & (table.c.program_id == program_id)


def _load(connection: Connection, chosen: ColumnElement[bool], limit: int | None = None) -> list[Stored]:
    query = select(*(table.c[name] for name in Stored._fields)).where(chosen)
    rows = connection.execute(query.order_by(table.c.due_at).limit(limit))
    return [Stored(*row)._replace(choice=_CHOICE.validate_python(row.choice)) for row in rows]


def find(connection: Connection, program_id: str, ven_id: str) -> Stored | None:
    return next(iter(_load(connection, _one(program_id, ven_id))), None)


def _in(program_id: str, ven_ids: Collection[str] | None) -> ColumnElement[bool]:
    chosen = table.c.program_id == program_id
    return chosen if ven_ids is None else chosen & among(table.c.ven_id, ven_ids)


def in_program(connection: Connection, program_id: str, ven_ids: Collection[str] | None) -> dict[str, Choice]:
    return {each.ven_id: each.choice for each in _load(connection, _in(program_id, ven_ids))}


def tariff_text(connection: Connection, program_id: str, ven_id: str) -> str | None:
    text: str | None = connection.scalar(select(table.c.tariff_text).where(_one(program_id, ven_id)))
    return text


def save(
    connection: Connection,
    program_id: str,
    ven_id: str,
    choice: Choice,
    text: str | None,
    version: int,
    now: datetime,
) -> None:
    row = {"ven_id": ven_id, "program_id": program_id, "version": version, "tariff_text": text}
    upsert(connection, table, [{**row, "choice": _CHOICE.dump_python(choice, mode="json"), **_call(now)}])


def remove(connection: Connection, program_id: str, ven_id: str) -> None:
    connection.execute(table.delete().where(_one(program_id, ven_id)))


def _call(at: datetime) -> dict[str, object]:
    return {"due_at": at, "ticket": secrets.token_hex(8)}


def call(connection: Connection, program_id: str, ven_ids: Collection[str] | None, at: datetime) -> None:
    connection.execute(table.update().where(_in(program_id, ven_ids)).values(_call(at)))


def call_for_ven(connection: Connection, ven_id: str, at: datetime) -> None:
    connection.execute(table.update().where(table.c.ven_id == ven_id).values(_call(at)))


def due(connection: Connection, now: datetime, limit: int) -> list[Stored]:
    return _load(connection, table.c.due_at <= now, limit)


def conclude(connection: Connection, taken: Stored, next_at: datetime) -> bool:
    """False if it has been called for again, or removed, since it was taken."""
    same = _one(taken.program_id, taken.ven_id) & (table.c.ticket == taken.ticket)
    return connection.execute(table.update().where(same).values(_call(next_at))).rowcount > 0
