"""Groups of VENs."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, or_, select

from gridshed_vtn.store.tables.fleet import groups, members


@dataclass(frozen=True, slots=True)
class Group:
    id: str
    name: str


def find(connection: Connection, id_or_name: str) -> Group | None:
    query = select(groups).where(or_(groups.c.id == id_or_name, groups.c.name == id_or_name))
    row = connection.execute(query.order_by(groups.c.id != id_or_name)).first()
    return Group(*row) if row else None


def has_member(connection: Connection, group_ids: Collection[str], ven_id: str) -> bool:
    query = select(members.c.ven_id).where(members.c.group_id.in_(group_ids), members.c.ven_id == ven_id)
    return connection.scalar(query.limit(1)) is not None
