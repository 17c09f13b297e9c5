"""Users, their roles, sites and passwords."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from gridshed.errors import excerpt
from gridshed.web.login import digest
from gridshed_vtn.services import logins, passwords, vens
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
    Vtn,
    refuse_if_stale,
)
from gridshed_vtn.store import credentials, users
from gridshed_vtn.store.dialects import fits_an_index
from gridshed_vtn.store.users import Filter, Site, User

MOST_SITES = 1000

# Values for `role`, `sites` (ids or names of VENs) and `disabled`.
Terms = Mapping[str, Any]


async def create(vtn: Vtn, name: str, terms: Terms, password: str | None) -> User:
    """Without a password, it can only use tokens."""
    hashed = None if password is None else await passwords.hash_new(name, password)
    return await vtn.run(_add, User(name, password_hash=hashed, **terms))


def _add(tx: Transaction, user: User) -> User:
    if not fits_an_index(users.folded(user.name)):
        raise InvalidError("the name is too long once its ligatures are spelt out")
    if namesake := users.find(tx.connection, user.name):
        raise ConflictError(f"there is already a user named {excerpt(namesake.name)}")
    user = _with_checked_sites(tx, user)
    _save(tx, user)
    tx.record("user.create", user.name, user.role + (f" of {_listed(tx, user.sites)}" if user.sites else ""))
    return user


def edit(tx: Transaction, name: str, terms: Terms, seen_version: int | None) -> User:
    before = get(tx, name)
    user = replace(before, **terms)
    if user.role is not Role.SITE_MANAGER and "sites" not in terms:
        user = replace(user, sites=())
    if (user := _with_checked_sites(tx, user)) == before:
        return before
    refuse_if_stale(f"the user {excerpt(before.name)}", seen_version, before.version)
    _keep_an_administrator(tx, before)
    user = replace(user, version=before.version + 1)
    _save(tx, user)
    if user.disabled:
        credentials.close_sessions(tx.connection, user.name)
    tx.record("user.edit", user.name, _changes(tx, before, user))
    return user


def _changes(tx: Transaction, before: User, after: User) -> str:
    old, new = set(before.sites), set(after.sites)
    moved = {"sites added": new - old, "sites removed": old - new}
    parts = [changes_between(before, after, leave_out=("version", "sites"))]
    parts += [f"{how}: {_listed(tx, ids)}" for how, ids in moved.items() if ids]
    return "; ".join(filter(None, parts))


def _listed(tx: Transaction, ven_ids: Collection[str]) -> str:
    return ", ".join(f"{site.name} ({site.id})" for site in sites(tx, ven_ids))


def delete(tx: Transaction, name: str) -> None:
    """Its sessions and tokens go with it. What it did stays, under its name."""
    user = get(tx, name)
    _keep_an_administrator(tx, user)
    for token in credentials.tokens(tx.connection, user.name):
        credentials.revoke_token(tx.connection, token.id)
    users.delete(tx.connection, user.name)
    tx.record("user.delete", user.name, user.role)


def _with_checked_sites(tx: Transaction, user: User) -> User:
    if user.sites and user.role is not Role.SITE_MANAGER:
        raise InvalidError(f"only a site manager has sites; the role {user.role} sees them all")
    if len(user.sites) > MOST_SITES:
        raise InvalidError(f"a site manager has at most {MOST_SITES:,} sites")
    return replace(user, sites=tuple(sorted(set(vens.named(tx, user.sites)))))


def _save(tx: Transaction, user: User) -> None:
    users.save(tx.connection, user)
    users.set_sites(tx.connection, user.name, user.sites)


def _keep_an_administrator(tx: Transaction, leaving: User) -> None:
    is_one = leaving.role is Role.ADMINISTRATOR and not leaving.disabled
    if is_one and not users.administrators_besides(tx.connection, leaving.name):
        raise ConflictError(
            f"{excerpt(leaving.name)} is the last administrator who can log in; first make another"
        )


async def set_password(vtn: Vtn, name: str, password: str) -> None:
    user = await vtn.run(get, name)
    await vtn.run(_store_password, user, await passwords.hash_new(user.name, password), "user.set_password")


async def change_own_password(vtn: Vtn, old: str, new: str, session: str = "") -> None:
    """All of the user's sessions end, other than `session`."""
    user = await vtn.run(me)
    # The caller is known, so its name stands in for an address.
    if not await passwords.is_right(vtn, user.password_hash, old, f"user {user.name}", (user.name, "own")):
        await vtn.run(logins.record_sparingly, "login.fail", user.name, "while changing the password")
        raise NotAllowedError("the present password is wrong")
    await vtn.run(
        _store_password, user, await passwords.hash_new(user.name, new), "user.change_password", session
    )


def _store_password(tx: Transaction, seen: User, hashed: str, action: str, session: str = "") -> None:
    user = get(tx, seen.name)
    if user.password_hash != seen.password_hash:
        raise ConflictError("somebody has just changed this password")
    users.save(tx.connection, replace(user, password_hash=hashed))
    credentials.close_sessions(tx.connection, user.name, but=digest(session))
    tx.record(action, user.name)


def get(tx: Transaction, name: str, missing: type[InvalidError | NotFoundError] = NotFoundError) -> User:
    if user := users.find(tx.connection, name):
        return user
    raise missing(f"there is no user named {excerpt(name)}")


def me(tx: Transaction) -> User:
    return get(tx, tx.actor.name)


def page(tx: Transaction, wanted: Filter, offset: int = 0, limit: int | None = None) -> list[User]:
    return users.page(tx.connection, wanted, offset, limit)


def count(tx: Transaction, wanted: Filter) -> int:
    return users.count(tx.connection, wanted)


def sites(tx: Transaction, ven_ids: Collection[str]) -> list[Site]:
    """By name."""
    return users.sites(tx.connection, [each for each in ven_ids if tx.actor.sees(each)])
