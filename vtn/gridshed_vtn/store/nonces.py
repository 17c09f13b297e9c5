"""The nonces of signed messages. Their key decides between nodes, so nothing here needs a lock."""

import json
from collections.abc import Mapping
from datetime import datetime

from sqlalchemy import Connection, func, select

from gridshed_vtn.store.statements import insert, is_postgres
from gridshed_vtn.store.tables.base import microseconds
from gridshed_vtn.store.tables.nonces import forgotten_nonces, nonces

SLICES = 64
_SLICE_WIDTH = 2**64 // SLICES

_ADD = "INSERT INTO nonces (digest, signed_at) {} ON CONFLICT DO NOTHING RETURNING digest"
_ADD_IN_POSTGRES = _ADD.format(
    "SELECT (pair->>0)::bigint, (pair->>1)::bigint FROM jsonb_array_elements(%s::jsonb) pair"
)
_ADD_IN_SQLITE = _ADD.format(
    "SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]') FROM json_each(?) WHERE true"
)
_FORGOTTEN_UNTIL = select(forgotten_nonces.c.signed_until)


def key_of(digest: bytes) -> int:
    """Of a digest in hexadecimal. At worst, two alike make a good message be sent again."""
    return int(digest[:16], 16) - 2**63


def add(connection: Connection, signed_at: Mapping[int, datetime]) -> set[int]:
    """The keys that are new. Every node adds them in the same order, so none deadlocks."""
    rows = json.dumps([(key, microseconds(signed_at[key])) for key in sorted(signed_at)])
    statement = _ADD_IN_POSTGRES if is_postgres(connection) else _ADD_IN_SQLITE
    return set(connection.exec_driver_sql(statement, (rows,)).scalars().all())


def forgotten_until(connection: Connection) -> datetime | None:
    """When the latest nonce that is forgotten was signed. Ask after `add`, to see whatever it saw."""
    return connection.scalar(_FORGOTTEN_UNTIL)


def forget(connection: Connection, number: int, signed_before: datetime) -> None:
    """In one of the `SLICES` of the keys, which is little work and needs no other index."""
    lowest = number % SLICES * _SLICE_WIDTH - 2**63
    in_slice = nonces.c.digest.between(lowest, lowest + _SLICE_WIDTH - 1)
    latest = connection.scalar(
        select(func.max(nonces.c.signed_at)).where(in_slice, nonces.c.signed_at < signed_before)
    )
    if latest:
        note = insert(connection, forgotten_nonces).values(id=1, signed_until=latest)
        connection.execute(
            note.on_conflict_do_update(
                index_elements=["id"],
                set_={"signed_until": latest},
                where=forgotten_nonces.c.signed_until < latest,
            )
        )
        connection.execute(nonces.delete().where(in_slice, nonces.c.signed_at <= latest))


def set_forgotten_until(connection: Connection, moment: datetime) -> None:
    connection.execute(forgotten_nonces.update().values(signed_until=moment))
