"""Each day's least-cost plan of a site, with what it rests on."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Literal, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, func, select

from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.fleet import vens
from gridshed_vtn.store.tables.plans import day_plans as table

Sheds = tuple[tuple[Span, Mode], ...]


class Status(StrEnum):
    PLANNED = "planned"
    CLOSED = "closed"  # no shed is allowed
    WAITING = "waiting"  # for prices that are not late yet
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class ModeGrounds:
    """Hours are those of the billing period, before this plan's."""

    mode: str
    shed_kw: float
    source: Literal["measured", "given"]
    hours_spent: float
    hours_left: float | None
    hours_planned: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Grounds:
    period_first_day: date
    period_last_day: date
    peak_so_far_kw: float | None
    peak_chance: float  # that the planned time would set a billed peak without a shed
    modes: tuple[ModeGrounds, ...]
    energy_saving: float
    demand_saving: float
    notes: tuple[str, ...]
    start: datetime  # of the time that was planned, and so of the loads
    interval_s: int
    forecast_kw: tuple[float, ...]
    planned_kw: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class DayPlan:
    day: date
    status: Status
    reason: str | None  # why there is no plan, or why the plan could not be renewed
    made_at: datetime
    basis: str  # a digest of the choice, the program's limits and the day's prices
    sheds: Sheds = ()
    grounds: Grounds | None = None
    evidence: str = ""  # a digest of the site's imports and facts

    @property
    def is_faulty(self) -> bool:
        return bool(self.reason) and self.status in (Status.FAILED, Status.PLANNED)


class SitePlan(NamedTuple):
    ven_id: str
    ven_name: str
    program_id: str
    plan: DayPlan


_PLAN, _SHEDS = TypeAdapter(DayPlan), TypeAdapter[Sheds](Sheds)


def _of(program_id: str, ven_id: str) -> ColumnElement[bool]:
    return (table.c.ven_id == ven_id) & (table.c.program_id == program_id)


def between(connection: Connection, program_id: str, ven_id: str, first: date, last: date) -> list[DayPlan]:
    query = select(table).where(_of(program_id, ven_id), table.c.day.between(first, last))
    return [_PLAN.validate_python(dict(row)) for row in connection.execute(query.order_by("day")).mappings()]


def sheds_since(
    connection: Connection, program_id: str, day: date, ven_ids: Collection[str]
) -> dict[str, Sheds]:
    query = select(table.c.ven_id, table.c.sheds).where(
        table.c.program_id == program_id, table.c.day >= day, among(table.c.ven_id, ven_ids)
    )
    found: dict[str, Sheds] = defaultdict(tuple)
    for ven_id, sheds in connection.execute(query.order_by(table.c.day)):
        found[ven_id] += _SHEDS.validate_python(sheds)
    return found


def save(connection: Connection, program_id: str, ven_id: str, plan: DayPlan) -> None:
    row = _PLAN.dump_python(plan, mode="json") | {"day": plan.day, "made_at": plan.made_at}
    upsert(connection, table, [row | {"ven_id": ven_id, "program_id": program_id}])


def remove_since(connection: Connection, program_id: str, ven_id: str, day: date) -> None:
    connection.execute(table.delete().where(_of(program_id, ven_id), table.c.day >= day))


def of_day(
    connection: Connection,
    program_id: str,
    day: date,
    ven_ids: Collection[str] | None,
    offset: int,
    limit: int,
) -> list[SitePlan]:
    """Those that failed first."""
    query = select(table, vens.c.name).select_from(table.join(vens))
    query = query.where(table.c.program_id == program_id, table.c.day == day)
    if ven_ids is not None:
        query = query.where(among(table.c.ven_id, ven_ids))
    query = query.order_by(table.c.status != Status.FAILED, vens.c.name).offset(offset).limit(limit)
    return [
        SitePlan(row["ven_id"], row["name"], program_id, _PLAN.validate_python(dict(row)))
        for row in connection.execute(query).mappings()
    ]


def failures(connection: Connection, program_id: str, day: date) -> tuple[int, str, str] | None:
    """How many sites have no plan for the day, with the name and reason of one."""
    chosen = (table.c.program_id == program_id, table.c.day == day, table.c.status == Status.FAILED)
    query = select(vens.c.name, table.c.reason).select_from(table.join(vens)).where(*chosen)
    first = connection.execute(query.order_by(vens.c.name).limit(1)).first()
    return (connection.scalar(select(func.count()).where(*chosen)) or 0, *first) if first else None
