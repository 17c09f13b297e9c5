"""What keeps transactions on PostgreSQL as if they had run one after another, as they do on SQLite.

A transaction has either the whole database, or some VENs. One that has VENs changes only their rows,
and reads only those and what no such transaction changes; so any number of them run side by side.
A market is locked as if it were a VEN.
"""

import zlib
from collections.abc import Collection

from sqlalchemy import Connection

_WHOLE, _VENS = 0x47530001, 0x47530002
_STRIPES = 1024  # well within the locks that a server has room for by default


def take(connection: Connection, ven_ids: Collection[str] | None) -> None:
    """Until the transaction ends. Every node takes them in the same order, so none deadlocks."""
    if ven_ids is None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WHOLE}, 0)")
        return
    stripes = sorted({zlib.crc32(ven_id.encode()) % _STRIPES for ven_id in ven_ids})
    connection.exec_driver_sql(
        f"SELECT pg_advisory_xact_lock_shared({_WHOLE}, 0); "
        f"SELECT count(pg_advisory_xact_lock({_VENS}, stripe)) FROM unnest(ARRAY{stripes}::int[]) stripe"
    )
