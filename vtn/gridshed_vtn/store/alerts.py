"""Alerts, and the times by which prices are due."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection, Select, select

from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.feeds import alerts, due_times

PRICES_LATE, RESULTS_DIFFER, NO_PLAN = "prices_late", "results_differ", "no_plan"


class Outcome(StrEnum):
    ARRIVED = "arrived"
    LAPSED = "lapsed"  # the day ended without them
    WAIVED = "waived"  # the due time was removed, or an operator dismissed it
    AGREED = "agreed"  # the results no longer differ
    PLANNED = "planned"  # no site is without its plan any more


@dataclass(frozen=True, slots=True)
class Alert:
    id: int
    kind: str
    program_id: str
    day: date
    message: str
    raised_at: datetime
    cleared_at: datetime | None
    outcome: Outcome | None


@dataclass(frozen=True, slots=True)
class DueTime:
    program_id: str
    due_by: str
    set_at: datetime


def add(
    connection: Connection, program_id: str, day: date, message: str, now: datetime, kind: str = PRICES_LATE
) -> None:
    row = {"kind": kind, "program_id": program_id, "day": day, "message": message, "raised_at": now}
    connection.execute(alerts.insert(), row)


def clear(connection: Connection, alert_id: int, outcome: Outcome, now: datetime) -> None:
    connection.execute(alerts.update().where(alerts.c.id == alert_id).values(cleared_at=now, outcome=outcome))


def reword(connection: Connection, alert_id: int, message: str) -> None:
    connection.execute(alerts.update().where(alerts.c.id == alert_id).values(message=message))


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Alert]:
    return [
        Alert(**dict(row) | {"outcome": row["outcome"] and Outcome(row["outcome"])})
        for row in connection.execute(query).mappings()
    ]


def page(
    connection: Connection,
    open_only: bool,
    offset: int = 0,
    limit: int | None = None,
    program_ids: Collection[str] | None = None,
    kind: str | None = PRICES_LATE,
) -> list[Alert]:
    """With a `kind` of None, all."""
    query = select(alerts).order_by(alerts.c.id.desc()).offset(offset).limit(limit)
    if kind:
        query = query.where(alerts.c.kind == kind)
    if open_only:
        query = query.where(alerts.c.cleared_at.is_(None))
    if program_ids is not None:
        query = query.where(alerts.c.program_id.in_(program_ids))
    return _load(connection, query)


def after(connection: Connection, last_id: int) -> list[Alert]:
    """Oldest first. None is ever deleted, so ids only rise."""
    return _load(connection, select(alerts).where(alerts.c.id > last_id).order_by(alerts.c.id))


def set_due_time(connection: Connection, due: DueTime) -> None:
    upsert(
        connection, due_times, [{"program_id": due.program_id, "due_by": due.due_by, "set_at": due.set_at}]
    )


def remove_due_time(connection: Connection, program_id: str) -> None:
    connection.execute(due_times.delete().where(due_times.c.program_id == program_id))


def find_due_time(connection: Connection, program_id: str) -> DueTime | None:
    row = connection.execute(select(due_times).where(due_times.c.program_id == program_id)).first()
    return DueTime(*row) if row else None


def programs_with_due_times(connection: Connection) -> list[str]:
    return list(connection.scalars(select(due_times.c.program_id).order_by(due_times.c.program_id)))
