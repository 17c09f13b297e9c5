"""The nodes that are running, and which has claimed each background job."""

import secrets
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection, select
from sqlalchemy.exc import OperationalError

from gridshed_vtn.store import schema
from gridshed_vtn.store.statements import is_postgres, upsert
from gridshed_vtn.store.tables.nodes import jobs, nodes

ATTENDANCE = 0x47530003  # the class of the advisory locks that running nodes hold
_PRESENT = f"""
SELECT objid::bigint FROM pg_locks
WHERE locktype = 'advisory' AND classid = {ATTENDANCE} AND objsubid = 2 AND granted
AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


class UnfitError(OperationalError):
    """The database is not this node's to use for that. Callers treat it as they do an outage."""

    def __init__(self, cause: str) -> None:
        super().__init__(None, None, Exception(cause))


@dataclass(frozen=True, kw_only=True)
class Member:
    id: str
    host: str
    port: int
    pid: int
    release: str
    started_at: datetime
    vtn_id: str
    options: dict[str, str]  # those that all nodes should have alike


def new_id() -> str:
    return _id_of(secrets.randbits(31))


def _id_of(key: int) -> str:
    return f"node-{key:08x}"


def key_of(node_id: str) -> int:
    """Of its advisory lock."""
    return int(node_id.removeprefix("node-"), 16)


def present(connection: Connection) -> set[str]:
    """The ids of the nodes that are in touch with this PostgreSQL just now."""
    return {_id_of(key) for key in connection.exec_driver_sql(_PRESENT).scalars()}


def alive(connection: Connection) -> list[Member]:
    """The oldest first. SQLite has only the one that entered last."""
    rows = connection.execute(select(nodes).order_by(nodes.c.started_at, nodes.c.id)).mappings()
    entered = [Member(**row) for row in rows]
    if not is_postgres(connection):
        return entered
    ids = present(connection)
    return [each for each in entered if each.id in ids]


def enter(connection: Connection, member: Member, others: Collection[str]) -> None:
    """All but `others` are struck off."""
    connection.execute(nodes.delete().where(nodes.c.id.not_in(others)))
    connection.execute(nodes.insert(), asdict(member))


def claims(connection: Connection) -> dict[str, str]:
    """Each job's last claimant, running or not."""
    return dict(connection.execute(select(jobs.c.name, jobs.c.node_id).order_by(jobs.c.name)).all())


def claim(connection: Connection, node_id: str, names: Iterable[str]) -> None:
    if rows := [{"name": name, "node_id": node_id} for name in names]:
        upsert(connection, jobs, rows)


def other_format(connection: Connection) -> str | None:
    """The database's format, if it is no longer this release's."""
    found: str = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar_one()
    return None if found == schema.formats()[0] else found


def refuse_other_format(connection: Connection) -> None:
    if other_format(connection):
        raise UnfitError("another release of Gridshed has changed its format")
