"""Enrolling VENs, and their registration."""

from collections.abc import Collection

from gridshed.errors import excerpt
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotFoundError,
    NotRegisteredError,
    Transaction,
    new_id,
)
from gridshed_vtn.store import events, reports, vens
from gridshed_vtn.store.vens import Ven

LONGEST_NAME = 200


def create(tx: Transaction, name: str, program_ids: Collection[str] = (), ven_id: str | None = None) -> Ven:
    if namesake := vens.find_by_name(tx.connection, name):
        raise ConflictError(
            f"there is already a VEN named {excerpt(name)}, with the id {excerpt(namesake.id)}"
        )
    if ven_id and vens.find(tx.connection, ven_id):
        raise ConflictError(f"there is already a VEN with the id {excerpt(ven_id)}")
    ven_id = ven_id or new_id("ven")
    vens.add(tx.connection, ven_id, name)
    return enrol(tx, ven_id, program_ids)


def enrol(tx: Transaction, ven_id: str, program_ids: Collection[str]) -> Ven:
    joining = set(program_ids) - set(get(tx, ven_id).programs)
    vens.enrol(tx.connection, ven_id, [programs.get(tx, each, InvalidError).id for each in joining])
    tx.idle_vens.discard(ven_id)
    return get(tx, ven_id)


def get(tx: Transaction, ven_id: str) -> Ven:
    if ven := vens.find(tx.connection, ven_id):
        return ven
    raise NotFoundError(f"there is no VEN with the id {excerpt(ven_id)}")


def page(tx: Transaction, offset: int, limit: int) -> list[Ven]:
    return vens.page(tx.connection, offset, limit)


def register(
    tx: Transaction,
    name: str | None,
    ven_id: str | None,
    registration_id: str | None,
    *,
    open_registration: bool,
) -> Ven:
    """With its current registration id a VEN carries on. Without, it starts afresh (rule 406)."""
    by_id = vens.find(tx.connection, ven_id) if ven_id else None
    by_name = vens.find_by_name(tx.connection, name) if name else None
    if by_id and by_name and by_id != by_name:
        raise NotFoundError(f"the venID {excerpt(ven_id)} is not that of the VEN named {excerpt(name)}")
    ven = by_id or by_name
    if ven is None:
        if not open_registration:
            raise NotRegisteredError(
                f"no VEN named {excerpt(name or ven_id or '')} is enrolled; ask the VTN's operator"
            )
        if max(len(name or ""), len(ven_id or "")) > LONGEST_NAME:
            raise InvalidError(f"a VEN's name and id are at most {LONGEST_NAME} characters long")
        ven_id = ven_id or new_id("ven")
        ven = create(tx, name or ven_id, ven_id=ven_id)
    if not registration_id or registration_id != ven.registration_id:
        _reset(tx, ven.id, new_id("reg"))
    return get(tx, ven.id)


def cancel_registration(tx: Transaction, ven_id: str | None, registration_id: str) -> None:
    ven = registered(tx, ven_id)
    if registration_id != ven.registration_id:
        raise NotFoundError(f"{excerpt(registration_id)} is not this VEN's registrationID")
    _reset(tx, ven.id, None)


def registered(tx: Transaction, ven_id: str | None) -> Ven:
    ven = vens.find(tx.connection, ven_id or "")
    if ven and ven.registration_id:
        return ven
    raise NotRegisteredError(f"the venID {excerpt(ven_id or '')} is not registered")


def _reset(tx: Transaction, ven_id: str, registration_id: str | None) -> None:
    vens.set_registration(tx.connection, ven_id, registration_id)
    events.forget_acknowledgements(tx.connection, ven_id)
    reports.replace_subscriptions(tx.connection, ven_id, ())
    tx.idle_vens.discard(ven_id)
