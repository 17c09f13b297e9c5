"""Enrolling VENs, and what operators set for them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from gridshed.errors import excerpt
from gridshed_vtn.services import audiences, programs
from gridshed_vtn.services.core import ConflictError, InvalidError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import messages, vens
from gridshed_vtn.store.messages import Logged
from gridshed_vtn.store.vens import PROFILE_A, Ven

# Values for the fields of a `Ven` that operators set.
Settings = Mapping[str, Any]


def create(
    tx: Transaction, name: str, program_ids: Collection[str], ven_id: str | None, settings: Settings
) -> Ven:
    if namesake := vens.find_by_name(tx.connection, name):
        raise ConflictError(
            f"there is already a VEN named {excerpt(name)}, with the id {excerpt(namesake.id)}"
        )
    if vens.find(tx.connection, ven_id):
        raise ConflictError(f"there is already a VEN with the id {excerpt(ven_id)}")
    return enrol(tx, save(tx, Ven(ven_id or new_id("ven"), name, **settings)).id, program_ids)


def change(tx: Transaction, ven_id: str, settings: Settings) -> Ven:
    before = get(tx, ven_id)
    ven = replace(before, **settings)
    if ven.profile == PROFILE_A and ven.registration_id:
        raise ConflictError(f"{excerpt(ven.name)} is registered under 2.0b; cancel its registration first")
    if not ven.fingerprint:
        ven = replace(ven, signs=False)  # there is nothing left to check a signature against
    if ven.log_messages and not before.log_messages:
        messages.clear(tx.connection, ven.id)  # so that the log has no unmarked gap
    return save(tx, ven)


def save(tx: Transaction, ven: Ven) -> Ven:
    if ven.signer_fingerprint and not ven.fingerprint:
        raise InvalidError(
            "signer_fingerprint is for a VEN with two certificates; give its only one as fingerprint"
        )
    holder = vens.find_by_fingerprint(tx.connection, [ven.fingerprint] if ven.fingerprint else [])
    if holder and holder.id != ven.id:
        raise ConflictError(f"that certificate is bound to the VEN {excerpt(holder.name)}")
    vens.save(tx.connection, ven)
    tx.stir(ven.id)
    return ven


def enrol(tx: Transaction, ven_id: str, program_ids: Collection[str]) -> Ven:
    joining = set(program_ids) - set(get(tx, ven_id).programs)
    vens.enrol(tx.connection, ven_id, [programs.get(tx, each, InvalidError).id for each in joining])
    audiences.refresh(tx, [ven_id])
    return get(tx, ven_id)


def get(tx: Transaction, ven_id: str) -> Ven:
    """To a site manager, other people's sites do not exist."""
    if tx.actor.sees(ven_id) and (ven := vens.find(tx.connection, ven_id)):
        return ven
    raise NotFoundError(f"there is no VEN with the id {excerpt(ven_id)}")


def get_registered(tx: Transaction, ven_id: str) -> Ven:
    if (ven := get(tx, ven_id)).registration_id:
        return ven
    raise ConflictError(f"the VEN {excerpt(ven.name)} is not registered")


def page(tx: Transaction, offset: int, limit: int) -> list[Ven]:
    return vens.page(tx.connection, offset, limit)


def log_messages(tx: Transaction, ven_id: str, *said: tuple[bool, str, bytes]) -> None:
    """Each is whether we sent it, its name and its bytes."""
    for sent, name, body in said:
        messages.add(tx.connection, ven_id, tx.now, sent, name, body)


def logged_messages(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Logged]:
    return messages.page(tx.connection, get(tx, ven_id).id, offset, limit)


def stop_expecting_signatures(tx: Transaction) -> None:
    """For a VTN that is no longer set up to check them."""
    vens.forget_who_signs(tx.connection)
    tx.stir(None)
