"""The VENs that pushes do not reach, and since when."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection, select

from gridshed_vtn.store.statements import among, insert
from gridshed_vtn.store.tables.nodes import push_failures as table


def of(connection: Connection, ven_ids: Collection[str]) -> dict[str, bool]:
    """Those that have a failure on record, and whether the pushes to each have been given up."""
    query = select(table.c.ven_id, table.c.given_up).where(among(table.c.ven_id, ven_ids))
    return dict(connection.execute(query).all())


def ongoing(connection: Connection) -> list[str]:
    return list(connection.scalars(select(table.c.ven_id).where(~table.c.given_up)))


def save(connection: Connection, ven_id: str, now: datetime, *, given_up: bool) -> None:
    """One that is on record keeps its time."""
    row = insert(connection, table).values(ven_id=ven_id, since=now, given_up=given_up)
    connection.execute(row.on_conflict_do_update(index_elements=["ven_id"], set_={"given_up": given_up}))


def remove(connection: Connection, ven_ids: Collection[str]) -> None:
    if ven_ids:
        connection.execute(table.delete().where(among(table.c.ven_id, ven_ids)))
