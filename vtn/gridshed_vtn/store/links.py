"""Tables that tie VENs to programs, groups or resources. Each is named by its column beside `ven_id`."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from sqlalchemy import Column, Connection, select

from gridshed_vtn.store.database import among


def of(connection: Connection, column: Column[str], ven_ids: Collection[str]) -> dict[str, tuple[str, ...]]:
    """By VEN, for those that have any."""
    ven_id = column.table.c.ven_id
    # Every OpenADR message loads one VEN, and a plain comparison is much the quicker to compile.
    chosen = ven_id == next(iter(ven_ids)) if len(ven_ids) == 1 else among(ven_id, ven_ids)
    found = defaultdict(list)
    for owner, value in connection.execute(select(ven_id, column).where(chosen)).all():
        found[owner].append(value)
    return {owner: tuple(sorted(values)) for owner, values in found.items()}


def add(connection: Connection, column: Column[str], pairs: Iterable[tuple[str, str]]) -> None:
    if rows := [{"ven_id": ven_id, column.name: value} for ven_id, value in pairs]:
        connection.execute(column.table.insert(), rows)


def remove(connection: Connection, column: Column[str], value: str, ven_ids: Collection[str]) -> None:
    connection.execute(column.table.delete().where(column == value, among(column.table.c.ven_id, ven_ids)))
