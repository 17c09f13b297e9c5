"""Organisations, and who may see and change each. Every other use case of the portfolio asks here."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gridshed.errors import excerpt
from gridshed_vtn.services import users
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
    new_id,
    refuse_if_stale,
)
from gridshed_vtn.store.portfolio import analyses, buildings, organisations
from gridshed_vtn.store.portfolio.organisations import Organisation


def visible(tx: Transaction) -> list[Organisation]:
    """To staff all are, and to a site manager those that it is a member of."""
    return organisations.of(tx.connection, tx.actor.name if tx.actor.role is Role.SITE_MANAGER else None)


def may_edit(tx: Transaction, organisation: Organisation) -> bool:
    role = tx.actor.role
    return role is Role.ADMINISTRATOR or (
        role is Role.SITE_MANAGER and tx.actor.name in organisation.administrators
    )


def editable(tx: Transaction) -> list[Organisation]:
    return [each for each in visible(tx) if may_edit(tx, each)]


def find(tx: Transaction, id_or_name: str | None, *, to_edit: bool = False) -> Organisation | None:
    listed = visible(tx)
    found = ({each.name: each for each in listed} | {each.id: each for each in listed}).get(id_or_name or "")
    if found and to_edit and not may_edit(tx, found):
        raise NotAllowedError(f"only an administrator of {excerpt(found.name)} may change its buildings")
    return found


def get(tx: Transaction, id_or_name: str, *, to_edit: bool = False) -> Organisation:
    if found := find(tx, id_or_name, to_edit=to_edit):
        return found
    raise NotFoundError(f"there is no organisation {excerpt(id_or_name)}")


def create(tx: Transaction, terms: Mapping[str, Any]) -> Organisation:
    made = _save(tx, Organisation(new_id("org"), **terms))
    tx.record("organisation.create", made.id, "; ".join([made.name, *made.administrators, *made.users]))
    return made


def edit(
    tx: Transaction, organisation_id: str, terms: Mapping[str, Any], seen_version: int | None
) -> Organisation:
    before = get(tx, organisation_id)
    if (changed := replace(before, **terms)) == before:
        return before
    refuse_if_stale(f"the organisation {excerpt(before.name)}", seen_version, before.version)
    saved = _save(tx, replace(changed, version=before.version + 1), before)
    if saved.time_zone != before.time_zone:
        own = buildings.of(tx.connection, saved.id)
        analyses.call_for(tx.connection, [each.id for each in own if not each.record.time_zone])
    tx.record("organisation.edit", saved.id, changes_between(before, saved, leave_out=("version",)))
    return saved


def _save(tx: Transaction, given: Organisation, before: Organisation | None = None) -> Organisation:
    if any(each.name == given.name and each.id != given.id for each in visible(tx)):
        raise ConflictError(f"there is already an organisation named {excerpt(given.name)}")
    members = (*before.administrators, *before.users) if before else ()

    def named(names: Iterable[str]) -> set[str]:
        found = [users.get(tx, name, InvalidError) for name in names]
        if staff := [
            each for each in found if each.role is not Role.SITE_MANAGER and each.name not in members
        ]:
            raise InvalidError(
                f"a member must be a site manager; {excerpt(staff[0].name)} sees every organisation"
            )
        return {each.name for each in found}

    administrators = named(given.administrators)
    saved = replace(
        given,
        administrators=tuple(sorted(administrators)),
        users=tuple(sorted(named(given.users) - administrators)),
    )
    organisations.save(tx.connection, saved)
    return saved


def delete(tx: Transaction, organisation_id: str) -> None:
    found = get(tx, organisation_id)
    if found.buildings:
        raise ConflictError(f"{excerpt(found.name)} still has buildings; delete those first")
    organisations.remove(tx.connection, found.id)
    tx.record("organisation.delete", found.id, found.name)
