"""Each VEN's queue of the messages that the VTN starts, events apart."""

from collections.abc import Collection
from dataclasses import dataclass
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


_ADD = errands.insert()


def add(connection: Connection, new: Collection[Errand]) -> None:
    if new:
        connection.execute(_ADD, [{name: getattr(each, name) for name in Errand.__slots__} for each in new])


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


_COUNT = errands.update().where(among(errands.c.id, texts("ids"))).values(attempts=errands.c.attempts + 1)
_REMOVE = errands.delete().where(among(errands.c.id, texts("ids")))


def count_attempts(connection: Connection, sent: Collection[Errand]) -> None:
    if sent:
        connection.execute(_COUNT, {"ids": [each.id for each in sent]})


def remove(connection: Connection, done: Collection[Errand]) -> None:
    if done:
        connection.execute(_REMOVE, {"ids": [each.id for each in done]})
