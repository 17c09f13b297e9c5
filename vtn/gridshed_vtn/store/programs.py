"""Programs."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, fields
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Select, select

from gridshed.domain.programs import NO_LIMITS, Kind, Limits
from gridshed_vtn.store.statements import among
from gridshed_vtn.store.tables.fleet import enrolments
from gridshed_vtn.store.tables.programs import programs


@dataclass(frozen=True, slots=True)
class Program:
    id: str
    name: str
    time_zone: str
    currency: str
    market_context: str
    kind: Kind = Kind.RELIABILITY
    priority: int = 1
    # What its events have, unless they say otherwise.
    notification_s: int | None = None
    ramp_up_s: int | None = None
    recovery_s: int = 0
    limits: Limits = NO_LIMITS
    version: int = 0

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


_ALL = select(*(programs.c[field.name] for field in fields(Program)))


def add(connection: Connection, program: Program) -> None:
    connection.execute(programs.insert(), asdict(program) | {"thresholds_version": 0})


def update(connection: Connection, program: Program) -> None:
    connection.execute(programs.update().where(programs.c.id == program.id).values(asdict(program)))


def _load(
    connection: Connection, query: Select[*tuple[Any, ...]], sites: Collection[str] | None
) -> list[Program]:
    if sites is not None:
        query = query.where(
            programs.c.id.in_(select(enrolments.c.program_id).where(among(enrolments.c.ven_id, sites)))
        )
    return [
        Program(**dict(row) | {"kind": Kind(row["kind"]), "limits": Limits(**row["limits"])})
        for row in connection.execute(query).mappings()
    ]


def find(connection: Connection, program_id: str, sites: Collection[str] | None = None) -> Program | None:
    """With `sites`, only a program that one of those VENs is in."""
    return next(iter(_load(connection, _ALL.where(programs.c.id == program_id), sites)), None)


def contexts(connection: Connection) -> list[str]:
    return list(connection.scalars(select(programs.c.market_context)))


def page(
    connection: Connection, offset: int = 0, limit: int | None = None, sites: Collection[str] | None = None
) -> list[Program]:
    return _load(connection, _ALL.order_by(programs.c.name, programs.c.id).offset(offset).limit(limit), sites)
