"""VENs, the programs that they are in, and their thresholds."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, Select, select

from gridshed.domain.prices import Thresholds
from gridshed_vtn.store.tables import enrolments, vens


@dataclass(frozen=True, slots=True)
class Ven:
    id: str
    name: str
    registration_id: str | None = None
    programs: tuple[str, ...] = ()


def add(connection: Connection, ven_id: str, name: str) -> None:
    connection.execute(vens.insert(), {"id": ven_id, "name": name})


def _load(connection: Connection, query: Select[str, str, str | None]) -> list[Ven]:
    rows = connection.execute(query).all()
    programs: dict[str, list[str]] = {row.id: [] for row in rows}
    enrolled = select(enrolments.c.ven_id, enrolments.c.program_id).where(enrolments.c.ven_id.in_(programs))
    for ven_id, program_id in connection.execute(enrolled.order_by(enrolments.c.program_id)):
        programs[ven_id].append(program_id)
    return [Ven(row.id, row.name, row.registration_id, tuple(programs[row.id])) for row in rows]


def find(connection: Connection, ven_id: str) -> Ven | None:
    return next(iter(_load(connection, select(vens).where(vens.c.id == ven_id))), None)


def find_by_name(connection: Connection, name: str) -> Ven | None:
    return next(iter(_load(connection, select(vens).where(vens.c.name == name))), None)


def page(connection: Connection, offset: int, limit: int) -> list[Ven]:
    return _load(connection, select(vens).order_by(vens.c.name).offset(offset).limit(limit))


def set_registration(connection: Connection, ven_id: str, registration_id: str | None) -> None:
    connection.execute(vens.update().where(vens.c.id == ven_id).values(registration_id=registration_id))


def enrol(connection: Connection, ven_id: str, program_ids: Collection[str]) -> None:
    for program_id in program_ids:
        connection.execute(enrolments.insert(), {"ven_id": ven_id, "program_id": program_id})


def set_thresholds(connection: Connection, ven_id: str, program_id: str, thresholds: Thresholds) -> None:
    enrolment = enrolments.update().where(
        enrolments.c.ven_id == ven_id, enrolments.c.program_id == program_id
    )
    connection.execute(enrolment.values(thresholds=asdict(thresholds)))


def thresholds_in(
    connection: Connection, program_id: str, ven_id: str | None = None
) -> dict[str, Thresholds]:
    """By VEN, for those that have any."""
    query = select(enrolments.c.ven_id, enrolments.c.thresholds).where(
        enrolments.c.program_id == program_id, enrolments.c.thresholds.is_not(None)
    )
    rows = connection.execute(query.where(enrolments.c.ven_id == ven_id) if ven_id else query)
    return {ven: Thresholds(tuple(stored["moderate"]), tuple(stored["high"])) for ven, stored in rows}
