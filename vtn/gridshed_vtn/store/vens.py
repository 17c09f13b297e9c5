"""VENs, and the programs that they are in."""

import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import Column, Connection, Select, or_, select

from gridshed_vtn.store import links
from gridshed_vtn.store.statements import among, texts, upsert
from gridshed_vtn.store.tables.fleet import enrolments, vens

PROFILE_A, PROFILE_B = "2.0a", "2.0b"
KEYS = ("id", "name", "fingerprint", "registration_id")  # each tells a VEN from all others
SETTINGS = ("profile", "fingerprint", "signer_fingerprint", "push_url", "log_messages")


@dataclass(frozen=True, slots=True)
class Ven:
    id: str
    name: str
    programs: tuple[str, ...] = ()
    profile: str = PROFILE_B
    # Set by an operator.
    fingerprint: str | None = None
    signer_fingerprint: str | None = None  # if it signs with another certificate
    push_url: str | None = None
    log_messages: bool = False
    # Set by its registration.
    registration_id: str | None = None
    transport_address: str | None = None
    report_only: bool = False
    takes_signatures: bool = False
    signs: bool = False

    @property
    def pushed_at(self) -> str | None:
        """2.0a has no registration, so only an operator can say where such a VEN listens."""
        return self.push_url if self.profile == PROFILE_A else self.transport_address

    @property
    def version(self) -> int:
        """A checksum of what operators set, so that a VEN which registers meanwhile makes no form stale."""
        return zlib.crc32(ascii([getattr(self, name) for name in ("name", *SETTINGS)]).encode())


@dataclass(frozen=True, kw_only=True)
class Filter:
    search: str = ""  # part of a name or an id
    program_id: str | None = None
    group_id: str | None = None
    health: str | None = None
    ven_ids: Collection[str] | None = None


def save(connection: Connection, *changed: Ven) -> None:
    """All but their programs."""
    names = vens.columns.keys()
    upsert(connection, vens, [{name: getattr(ven, name) for name in names} for ven in changed])


def load(connection: Connection, query: Select[*tuple[Any, ...]], **values: object) -> list[Ven]:
    rows = connection.execute(query, values).all()
    if not rows:
        return []
    programs, names = links.of(connection, enrolments.c.program_id, [row[0] for row in rows]), rows[0]._fields
    return [Ven(**dict(zip(names, row, strict=True)), programs=programs.get(row[0], ())) for row in rows]


@cache
def _with_any(column: Column[str]) -> Select[*tuple[Any, ...]]:
    return select(vens).where(among(column, texts("values")))


def _first(connection: Connection, column: Column[str], *values: str | None) -> Ven | None:
    found = load(connection, _with_any(column), values=values) if any(values) else []
    return next(iter(found), None)


def by_id(connection: Connection, ven_ids: Collection[str]) -> dict[str, Ven]:
    return {ven.id: ven for ven in load(connection, _with_any(vens.c.id), values=ven_ids)}


def find(connection: Connection, ven_id: str | None) -> Ven | None:
    return _first(connection, vens.c.id, ven_id)


def find_by_name(connection: Connection, name: str | None) -> Ven | None:
    return _first(connection, vens.c.name, name)


def find_by_registration(connection: Connection, registration_id: str | None) -> Ven | None:
    return _first(connection, vens.c.registration_id, registration_id)


def find_by_fingerprint(connection: Connection, fingerprints: Collection[str]) -> Ven | None:
    return _first(connection, vens.c.fingerprint, *fingerprints)


_WITH_ANY_KEY = select(vens).where(or_(*(among(vens.c[name], texts(name)) for name in KEYS)))


def find_all(connection: Connection, **values: Collection[str]) -> list[Ven]:
    """Those that have any of the values, which are given for some of `KEYS`."""
    return load(connection, _WITH_ANY_KEY, **dict.fromkeys(KEYS, ()) | values)


def names_of(connection: Connection, ids_or_names: Collection[str]) -> dict[str, str]:
    """By id."""
    query = select(vens.c.id, vens.c.name).where(
        or_(among(vens.c.id, ids_or_names), among(vens.c.name, ids_or_names))
    )
    return dict(connection.execute(query).all())


_LISTENS = or_(
    vens.c.transport_address.is_not(None), (vens.c.profile == PROFILE_A) & vens.c.push_url.is_not(None)
)
_LISTENING = _with_any(vens.c.id).where(_LISTENS)


def pushed_to(connection: Connection) -> list[str]:
    return list(connection.scalars(select(vens.c.id).where(_LISTENS)))


def listening(connection: Connection, ven_ids: Collection[str]) -> list[Ven]:
    return [ven for ven in load(connection, _LISTENING, values=ven_ids) if ven.pushed_at]


def forget_who_signs(connection: Connection) -> int:
    return connection.execute(vens.update().where(vens.c.signs).values(signs=False)).rowcount


def enrol(connection: Connection, pairs: Iterable[tuple[str, str]]) -> None:
    """Each is a VEN and a program."""
    links.add(connection, enrolments.c.program_id, pairs)


def withdraw(connection: Connection, ven_id: str, program_id: str) -> None:
    links.remove(connection, enrolments.c.program_id, program_id, [ven_id])
