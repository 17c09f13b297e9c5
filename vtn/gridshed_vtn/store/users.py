"""Users, and the sites that they manage."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select

from gridshed_vtn.store.statements import among, upsert
from gridshed_vtn.store.tables.access import managed_sites, users
from gridshed_vtn.store.tables.fleet import vens


class Role(StrEnum):
    ADMINISTRATOR = "administrator"
    OPERATOR = "operator"
    READ_ONLY = "read_only"
    SITE_MANAGER = "site_manager"


class Site(NamedTuple):
    id: str
    name: str


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role
    sites: tuple[str, ...] = ()
    disabled: bool = False
    password_hash: str | None = field(default=None, repr=False)
    version: int = 0
    last_login_at: datetime | None = None
    last_login_from: str | None = None


@dataclass(frozen=True, slots=True)
class Filter:
    search: str = ""  # part of the user's name, or of the name or id of one of its sites
    role: Role | None = None


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def save(connection: Connection, user: User) -> None:
    """All but its sites."""
    row = {column.name: getattr(user, column.name) for column in users.c if column.name != "folded_name"}
    upsert(connection, users, [row | {"folded_name": folded(user.name)}])


def set_sites(connection: Connection, name: str, ven_ids: Collection[str]) -> None:
    connection.execute(managed_sites.delete().where(managed_sites.c.user_name == name))
    if ven_ids:
        connection.execute(managed_sites.insert(), [{"user_name": name, "ven_id": each} for each in ven_ids])


def delete(connection: Connection, name: str) -> None:
    connection.execute(users.delete().where(users.c.name == name))


_USERS = select(*(column for column in users.c if column.name != "folded_name"))


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[User]:
    rows = connection.execute(query).mappings().all()
    sites: dict[str, list[str]] = {row["name"]: [] for row in rows if row["role"] == Role.SITE_MANAGER}
    if sites:
        managed = select(managed_sites).where(among(managed_sites.c.user_name, sites))
        for name, ven_id in connection.execute(managed.order_by(managed_sites.c.ven_id)):
            sites[name].append(ven_id)
    return [
        User(**{**row, "role": Role(row["role"]), "sites": tuple(sites.get(row["name"], ()))}) for row in rows
    ]


def find(connection: Connection, name: str) -> User | None:
    return next(iter(_load(connection, _USERS.where(users.c.folded_name == folded(name)))), None)


def _conditions(wanted: Filter) -> list[ColumnElement[bool]]:
    conditions = [users.c.role == wanted.role] if wanted.role else []
    if wanted.search:
        site = or_(*(each.icontains(wanted.search, autoescape=True) for each in (vens.c.name, vens.c.id)))
        managers = select(managed_sites.c.user_name).join(vens).where(site)
        named = users.c.folded_name.contains(folded(wanted.search), autoescape=True)
        conditions.append(named | users.c.name.in_(managers))
    return conditions


def page(connection: Connection, wanted: Filter, offset: int, limit: int | None) -> list[User]:
    query = _USERS.where(*_conditions(wanted)).order_by(users.c.folded_name)
    return _load(connection, query.offset(offset).limit(limit))


def _count(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).select_from(users).where(*conditions)).scalar_one()


def count(connection: Connection, wanted: Filter) -> int:
    return _count(connection, *_conditions(wanted))


def any_has_password(connection: Connection) -> bool:
    return _count(connection, users.c.password_hash.is_not(None)) > 0


def administrators_besides(connection: Connection, name: str) -> int:
    """Those who can log in."""
    able = ~users.c.disabled & users.c.password_hash.is_not(None)
    return _count(connection, users.c.role == Role.ADMINISTRATOR, able, users.c.name != name)


def sites(connection: Connection, ven_ids: Collection[str]) -> list[Site]:
    query = select(vens.c.id, vens.c.name).where(among(vens.c.id, ven_ids))
    return [Site(*row) for row in connection.execute(query.order_by(vens.c.name))]
