"""Tables that tie VENs to programs, groups or resources. Each is named by its column beside `ven_id`."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache

from sqlalchemy import Column, Connection, Select, select

from gridshed_vtn.store.statements import among, texts, upsert_values


@cache
def _values_of(column: Column[str]) -> Select[str, str]:
    return select(column.table.c.ven_id, column).where(among(column.table.c.ven_id, texts("vens")))


def of(connection: Connection, column: Column[str], ven_ids: Collection[str]) -> dict[str, tuple[str, ...]]:
    """By VEN, for those that have any."""
    found = defaultdict(list)
    for owner, value in connection.execute(_values_of(column), {"vens": ven_ids}).all():
        found[owner].append(value)
    return {owner: tuple(sorted(values)) for owner, values in found.items()}


def add(connection: Connection, column: Column[str], pairs: Iterable[tuple[str, str]]) -> None:
    upsert_values(connection, column.table, ("ven_id", column.name), pairs)


def remove(connection: Connection, column: Column[str], value: str, ven_ids: Collection[str]) -> None:
    connection.execute(column.table.delete().where(column == value, among(column.table.c.ven_id, ven_ids)))
