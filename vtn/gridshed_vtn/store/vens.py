"""VENs, and the programs that they are in."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, or_, select

from gridshed_vtn.store.database import upsert
from gridshed_vtn.store.tables.fleet import enrolments, vens

PROFILE_A, PROFILE_B = "2.0a", "2.0b"


@dataclass(frozen=True, slots=True)
class Ven:
    id: str
    name: str
    programs: tuple[str, ...] = ()
    profile: str = PROFILE_B
    # Set by an operator.
    fingerprint: str | None = None
    signer_fingerprint: str | None = None  # if it signs with another certificate
    push_url: str | None = None
    log_messages: bool = False
    # Set by its registration.
    registration_id: str | None = None
    transport_address: str | None = None
    report_only: bool = False
    takes_signatures: bool = False
    signs: bool = False

    @property
    def pushed_at(self) -> str | None:
        """2.0a has no registration, so only an operator can say where such a VEN listens."""
        return self.push_url if self.profile == PROFILE_A else self.transport_address


def save(connection: Connection, ven: Ven) -> None:
    """All but its programs."""
    upsert(connection, vens, [{column.name: getattr(ven, column.name) for column in vens.columns}])


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[Ven]:
    rows = connection.execute(query).mappings().all()
    if not rows:
        return []
    programs: dict[str, list[str]] = {row["id"]: [] for row in rows}
    enrolled = select(enrolments.c.ven_id, enrolments.c.program_id).where(enrolments.c.ven_id.in_(programs))
    for ven_id, program_id in connection.execute(enrolled.order_by(enrolments.c.program_id)):
        programs[ven_id].append(program_id)
    return [Ven(**row, programs=tuple(programs[row["id"]])) for row in rows]


def _first(connection: Connection, condition: ColumnElement[bool]) -> Ven | None:
    return next(iter(_load(connection, select(vens).where(condition))), None)


def find(connection: Connection, ven_id: str | None) -> Ven | None:
    return _first(connection, vens.c.id == ven_id) if ven_id else None


def find_by_name(connection: Connection, name: str | None) -> Ven | None:
    return _first(connection, vens.c.name == name) if name else None


def find_by_registration(connection: Connection, registration_id: str | None) -> Ven | None:
    return _first(connection, vens.c.registration_id == registration_id) if registration_id else None


def find_by_fingerprint(connection: Connection, fingerprints: Collection[str]) -> Ven | None:
    return _first(connection, vens.c.fingerprint.in_(fingerprints)) if fingerprints else None


def page(connection: Connection, offset: int, limit: int) -> list[Ven]:
    return _load(connection, select(vens).order_by(vens.c.name).offset(offset).limit(limit))


def pushed_to(connection: Connection) -> list[str]:
    listening = or_(
        vens.c.transport_address.is_not(None), (vens.c.profile == PROFILE_A) & vens.c.push_url.is_not(None)
    )
    return list(connection.scalars(select(vens.c.id).where(listening)))


def forget_who_signs(connection: Connection) -> None:
    connection.execute(vens.update().where(vens.c.signs).values(signs=False))


def enrol(connection: Connection, ven_id: str, program_ids: Collection[str]) -> None:
    for program_id in program_ids:
        connection.execute(enrolments.insert(), {"ven_id": ven_id, "program_id": program_id})
