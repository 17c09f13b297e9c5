"""VENs that have asked to be let in, and wait for an operator."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection, func, select

from gridshed_vtn.store.statements import among_pairs, upsert
from gridshed_vtn.store.tables.fleet import applicants
from gridshed_vtn.store.vens import Ven

MOST_KEPT = 1000


@dataclass(frozen=True, slots=True)
class Applicant:
    id: str
    name: str
    ven_id: str | None
    fingerprint: str | None
    signer_fingerprint: str | None
    asked_at: datetime


def save(connection: Connection, applicant: Applicant) -> None:
    """Those that asked longest ago make room; one that is still waiting will ask again."""
    upsert(connection, applicants, [asdict(applicant)])
    surplus = select(applicants.c.id).order_by(applicants.c.asked_at.desc(), "id").offset(MOST_KEPT)
    connection.execute(applicants.delete().where(applicants.c.id.in_(surplus)))


def find(connection: Connection, applicant_id: str) -> Applicant | None:
    row = connection.execute(select(applicants).where(applicants.c.id == applicant_id)).first()
    return Applicant(*row) if row else None


def page(connection: Connection, offset: int, limit: int) -> list[Applicant]:
    query = select(applicants).order_by("name", "id").offset(offset).limit(limit)
    return [Applicant(*row) for row in connection.execute(query)]


def count(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(applicants)) or 0


def remove(connection: Connection, applicant_id: str) -> None:
    connection.execute(applicants.delete().where(applicants.c.id == applicant_id))


_SHOWN = func.coalesce(applicants.c.fingerprint, "")
_ADMITTED = applicants.delete().where(
    among_pairs(applicants.c.name, _SHOWN, "names") | among_pairs(applicants.c.ven_id, _SHOWN, "ids")
)


def remove_admitted(connection: Connection, admitted: Collection[Ven]) -> None:
    names = [(ven.name, ven.fingerprint or "") for ven in admitted]
    connection.execute(
        _ADMITTED, {"names": names, "ids": [(ven.id, ven.fingerprint or "") for ven in admitted]}
    )
