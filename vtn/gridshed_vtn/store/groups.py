"""Groups of VENs."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, func, or_, select

from gridshed_vtn.store import links
from gridshed_vtn.store.statements import among, upsert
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


def every(connection: Connection) -> list[Group]:
    return [Group(*row) for row in connection.execute(select(groups).order_by(groups.c.name))]


def save(connection: Connection, *changed: Group) -> None:
    upsert(connection, groups, [asdict(group) for group in changed])


def delete(connection: Connection, group_id: str) -> None:
    connection.execute(members.delete().where(members.c.group_id == group_id))
    connection.execute(groups.delete().where(groups.c.id == group_id))


def sizes(connection: Connection, sites: Collection[str] | None = None) -> dict[str, int]:
    """By group, for those that have members; with `sites`, members among those."""
    query = select(members.c.group_id, func.count()).group_by(members.c.group_id)
    if sites is not None:
        query = query.where(among(members.c.ven_id, sites))
    return dict(connection.execute(query).all())


def members_of(connection: Connection, group_id: str) -> set[str]:
    return set(connection.scalars(select(members.c.ven_id).where(members.c.group_id == group_id)))


def by_ven(connection: Connection, ven_ids: Collection[str]) -> dict[str, tuple[str, ...]]:
    return links.of(connection, members.c.group_id, ven_ids)


def add_members(connection: Connection, pairs: Iterable[tuple[str, str]]) -> None:
    """Each is a VEN and a group."""
    links.add(connection, members.c.group_id, pairs)


def remove_members(connection: Connection, group_id: str, ven_ids: Collection[str]) -> None:
    links.remove(connection, members.c.group_id, group_id, ven_ids)
