"""Organisations, and their members."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from gridshed_vtn.store.portfolio.analyses import HAS_CHANGED
from gridshed_vtn.store.statements import delete, upsert
from gridshed_vtn.store.tables.portfolio import analysis_queue, buildings, memberships, organisations


@dataclass(frozen=True, slots=True)
class Organisation:
    id: str
    name: str
    time_zone: str
    currency: str = "USD"
    version: int = 0
    administrators: tuple[str, ...] = ()
    users: tuple[str, ...] = ()
    buildings: int = 0
    pending: int = 0  # of those, waiting to be analysed


def save(connection: Connection, saved: Organisation) -> None:
    upsert(connection, organisations, [{name: getattr(saved, name) for name in organisations.c.keys()}])  # noqa: SIM118
    delete(connection, memberships, organisation_id=saved.id)
    edits = dict.fromkeys(saved.users, False) | dict.fromkeys(saved.administrators, True)
    upsert(
        connection,
        memberships,
        [{"user_name": name, "organisation_id": saved.id, "edits": edits[name]} for name in edits],
    )


def remove(connection: Connection, organisation_id: str) -> None:
    delete(connection, organisations, id=organisation_id)


def of(connection: Connection, member: str | None) -> list[Organisation]:
    """By name. With None, all."""
    size = (
        select(func.count()).select_from(buildings).where(buildings.c.organisation_id == organisations.c.id)
    )
    pending = size.join(analysis_queue).where(HAS_CHANGED)
    query = select(organisations, size.scalar_subquery(), pending.scalar_subquery()).order_by(
        organisations.c.name
    )
    if member is not None:
        query = query.where(
            organisations.c.id.in_(select(memberships.c.organisation_id).filter_by(user_name=member))
        )
    members: dict[tuple[str, bool], tuple[str, ...]] = {}
    for name, organisation_id, edits in connection.execute(select(memberships).order_by("user_name")):
        members[organisation_id, edits] = (*members.get((organisation_id, edits), ()), name)
    return [
        Organisation(
            id,
            name,
            zone,
            currency,
            version,
            members.get((id, True), ()),
            members.get((id, False), ()),
            *counts,
        )
        for id, name, zone, currency, version, *counts in connection.execute(query)
    ]
