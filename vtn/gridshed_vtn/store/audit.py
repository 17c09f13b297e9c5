"""The audit log. Entries are only ever added."""

from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection

from gridshed_vtn.store.tables.access import audit


@dataclass(frozen=True, slots=True)
class Entry:
    at: datetime
    actor: str
    via: str
    action: str
    subject: str
    detail: str


def add(connection: Connection, entry: Entry) -> None:
    connection.execute(audit.insert(), asdict(entry))
