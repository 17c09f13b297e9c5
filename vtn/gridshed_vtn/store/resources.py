"""The resources that are enrolled under each VEN."""

from sqlalchemy import Connection, select

from gridshed_vtn.store.tables.fleet import resources


def of(connection: Connection, ven_id: str) -> list[str]:
    return list(connection.scalars(select(resources.c.id).where(resources.c.ven_id == ven_id).order_by("id")))
