"""The log of what was said to and by a VEN, bounded in count and in size."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, select

from gridshed_vtn.store.tables.fleet import messages

MOST_KEPT = 200
LONGEST_BODY = 64 * 2**10


@dataclass(frozen=True, slots=True)
class Logged:
    at: datetime
    sent: bool
    name: str
    size: int
    body: bytes  # at most its first LONGEST_BODY bytes
    number: int


def add(connection: Connection, ven_id: str, at: datetime, sent: bool, name: str, body: bytes) -> None:
    row = {"ven_id": ven_id, "at": at, "sent": sent, "name": name, "size": len(body)}
    connection.execute(messages.insert(), row | {"body": body[:LONGEST_BODY]})
    own = select(messages.c.number).where(messages.c.ven_id == ven_id).order_by(messages.c.number.desc())
    connection.execute(messages.delete().where(messages.c.number.in_(own.offset(MOST_KEPT))))


def page(connection: Connection, ven_id: str, offset: int, limit: int) -> list[Logged]:
    """Latest first."""
    query = select(messages).where(messages.c.ven_id == ven_id).order_by(messages.c.number.desc())
    rows = connection.execute(query.offset(offset).limit(limit))
    return [_logged(row) for row in rows]


def find(connection: Connection, ven_id: str, number: int) -> Logged | None:
    row = connection.execute(select(messages).filter_by(ven_id=ven_id, number=number)).first()
    return _logged(row) if row else None


def _logged(row: Row[*tuple[Any, ...]]) -> Logged:
    return Logged(row.at, row.sent, row.name, row.size, row.body, row.number)


def clear(connection: Connection, ven_id: str) -> None:
    connection.execute(messages.delete().where(messages.c.ven_id == ven_id))
