"""What each idempotency key has already done."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from gridshed_vtn.store.statements import insert
from gridshed_vtn.store.tables.events import request_keys


class Used(NamedTuple):
    digest: str
    event_ids: list[str]


def find(connection: Connection, user_name: str, key: str) -> Used | None:
    query = select(request_keys.c.digest, request_keys.c.event_ids).filter_by(user_name=user_name, key=key)
    row = connection.execute(query).first()
    return Used(*row) if row else None


def add(connection: Connection, user_name: str, key: str, used: Used, now: datetime) -> bool:
    """False if another transaction has spent the key."""
    row = insert(connection, request_keys).values(user_name=user_name, key=key, used_at=now, **used._asdict())
    return connection.scalar(row.on_conflict_do_nothing().returning(request_keys.c.key)) is not None


def forget_before(connection: Connection, moment: datetime) -> None:
    connection.execute(request_keys.delete().where(request_keys.c.used_at < moment))
