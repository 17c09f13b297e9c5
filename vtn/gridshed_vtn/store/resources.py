"""The resources that are enrolled under each VEN."""

from collections.abc import Collection, Iterable

from sqlalchemy import Connection, select

from gridshed_vtn.store import links
from gridshed_vtn.store.tables.fleet import resources, vens


def of(connection: Connection, ven_id: str) -> tuple[str, ...]:
    return by_ven(connection, [ven_id]).get(ven_id, ())


def by_ven(connection: Connection, ven_ids: Collection[str]) -> dict[str, tuple[str, ...]]:
    return links.of(connection, resources.c.id, ven_ids)


def add(connection: Connection, pairs: Iterable[tuple[str, str]]) -> None:
    """Each is a VEN and a resource."""
    links.add(connection, resources.c.id, pairs)


def remove(connection: Connection, ven_id: str, resource_id: str) -> None:
    links.remove(connection, resources.c.id, resource_id, [ven_id])


def matching(connection: Connection, between: str, text: str, limit: int) -> list[str]:
    """Each as its VEN's name, `between`, and its id."""
    label = vens.c.name + between + resources.c.id
    query = select(label).select_from(resources.join(vens)).where(label.icontains(text, autoescape=True))
    return list(connection.scalars(query.order_by(vens.c.name, resources.c.id).limit(limit)))
