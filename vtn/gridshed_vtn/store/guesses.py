"""Recent attempts at passwords, on whichever node."""

from collections.abc import Collection, Mapping
from datetime import datetime

from sqlalchemy import Connection, select

from gridshed_vtn.store.tables.nodes import guesses


def counting(connection: Connection, key: str, now: datetime, latest: datetime) -> list[datetime]:
    """When each stops counting, the last first. One beyond `latest` is from a clock that was wrong."""
    until = guesses.c.counts_until
    query = select(until).where(guesses.c.key == key, until > now, until <= latest)
    return list(connection.scalars(query.order_by(until.desc())))


def add(connection: Connection, attempt: str, counts_until: Mapping[str, datetime]) -> None:
    rows = [{"key": key, "attempt": attempt, "counts_until": until} for key, until in counts_until.items()]
    connection.execute(guesses.insert(), rows)


def remove(connection: Connection, attempt: str, keys: Collection[str]) -> None:
    connection.execute(guesses.delete().where(guesses.c.key.in_(keys), guesses.c.attempt == attempt))


def prune(connection: Connection, now: datetime) -> None:
    connection.execute(guesses.delete().where(guesses.c.counts_until <= now))
