"""Each VEN's queue of the messages that the VTN starts, events apart."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from enum import StrEnum

from sqlalchemy import Connection, select

from gridshed_vtn.store.statements import among, texts
from gridshed_vtn.store.tables.fleet import errands


class Kind(StrEnum):
    REREGISTER = "reregister"
    CANCEL_REGISTRATION = "cancel-registration"
    OFFER_METADATA = "offer-metadata"
    REQUEST_METADATA = "request-metadata"
    REQUEST_REPORT = "request-report"
    CANCEL_REPORT = "cancel-report"
    FINISH_REPORT = "finish-report"  # cancel it, after one last report


@dataclass(frozen=True, slots=True)
class Errand:
    id: str  # travels as the requestID
    ven_id: str
    kind: Kind
    subject: str | None = None  # a reportRequestID
    attempts: int = 0


def add(connection: Connection, errand: Errand) -> None:
    connection.execute(errands.insert(), asdict(errand))


_QUEUES = select(errands).where(among(errands.c.ven_id, texts("vens"))).order_by("number")


def queue_of(connection: Connection, ven_id: str) -> list[Errand]:
    return queues(connection, [ven_id]).get(ven_id, [])


def queues(connection: Connection, ven_ids: Collection[str]) -> dict[str, list[Errand]]:
    """By VEN, for those that have any."""
    found: dict[str, list[Errand]] = {}
    for row in connection.execute(_QUEUES, {"vens": ven_ids}):
        found.setdefault(row.ven_id, []).append(
            Errand(row.id, row.ven_id, Kind(row.kind), row.subject, row.attempts)
        )
    return found


def count_attempt(connection: Connection, errand: Errand) -> None:
    connection.execute(
        errands.update().where(errands.c.id == errand.id).values(attempts=errands.c.attempts + 1)
    )


def remove(connection: Connection, errand: Errand) -> None:
    connection.execute(errands.delete().where(errands.c.id == errand.id))


def remove_all(
    connection: Connection, ven_id: str, kinds: Collection[Kind], subject: str | None = None
) -> None:
    chosen = errands.delete().where(errands.c.ven_id == ven_id, errands.c.kind.in_(kinds))
    connection.execute(chosen.where(errands.c.subject == subject) if subject else chosen)
