"""VENs, and what operators set for them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from gridshed.errors import excerpt
from gridshed_vtn.services.changes import changes_between
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotFoundError,
    Transaction,
    new_id,
    refuse_if_stale,
)
from gridshed_vtn.store import groups, messages, roster, vens
from gridshed_vtn.store.messages import Logged
from gridshed_vtn.store.roster import Listed
from gridshed_vtn.store.vens import PROFILE_A, Filter, Ven

# Values for the fields of a `Ven` that operators set.
Settings = Mapping[str, Any]


def add(tx: Transaction, name: str, ven_id: str | None, settings: Settings) -> Ven:
    """In no program or group."""
    refuse_namesake(vens.find_by_name(tx.connection, name))
    if vens.find(tx.connection, ven_id):
        raise ConflictError(f"there is already a VEN with the id {excerpt(ven_id)}")
    return save(tx, Ven(ven_id or new_id("ven"), name, **settings))


def refuse_namesake(namesake: Ven | None) -> None:
    if namesake:
        raise ConflictError(
            f"there is already a VEN named {excerpt(namesake.name)}, with the id {excerpt(namesake.id)}"
        )


def change(tx: Transaction, ven_id: str, settings: Settings, seen_version: int | None = None) -> Ven:
    """`settings` may hold a new name."""
    before = get(tx, ven_id)
    if (ven := with_settings(before, settings)) == before:
        return before
    refuse_if_stale(f"the settings of {excerpt(before.name)}", seen_version, before.version)
    if ven.name != before.name:
        refuse_namesake(vens.find_by_name(tx.connection, ven.name))
    note_change(tx, before, ven)
    return save(tx, ven)


def with_settings(before: Ven, settings: Settings) -> Ven:
    ven = replace(before, **settings)
    if ven.profile == PROFILE_A and ven.registration_id:
        raise ConflictError(f"{excerpt(ven.name)} is registered under 2.0b; cancel its registration first")
    _check_certificates(ven)
    # Without a fingerprint there is nothing left to check a signature against.
    return replace(ven, signs=False) if ven.signs and not ven.fingerprint else ven


def note_change(tx: Transaction, before: Ven, ven: Ven) -> None:
    if ven.log_messages and not before.log_messages:
        messages.clear(tx.connection, ven.id)  # so that the log has no unmarked gap
    tx.record("ven.edit", ven.id, changes_between(before, ven))


def _check_certificates(ven: Ven) -> None:
    if ven.signer_fingerprint and not ven.fingerprint:
        raise InvalidError(
            "signer_fingerprint is for a VEN with two certificates; give its only one as fingerprint"
        )


def save(tx: Transaction, ven: Ven) -> Ven:
    _check_certificates(ven)
    holder = vens.find_by_fingerprint(tx.connection, [ven.fingerprint] if ven.fingerprint else [])
    if holder and holder.id != ven.id:
        raise ConflictError(f"that certificate is bound to the VEN {excerpt(holder.name)}")
    vens.save(tx.connection, ven)
    tx.stir(ven.id)
    return ven


def get(tx: Transaction, ven_id: str) -> Ven:
    """To a site manager, other people's sites do not exist."""
    if tx.actor.sees(ven_id) and (ven := vens.find(tx.connection, ven_id)):
        return ven
    raise NotFoundError(f"there is no VEN with the id {excerpt(ven_id)}")


def get_registered(tx: Transaction, ven_id: str) -> Ven:
    if (ven := get(tx, ven_id)).registration_id:
        return ven
    raise ConflictError(f"the VEN {excerpt(ven.name)} is not registered")


def search(tx: Transaction, wanted: Filter, offset: int = 0, limit: int | None = None) -> list[Listed]:
    """By name."""
    return [_freshened(tx, each) for each in roster.page(tx.connection, _seen(tx, wanted), offset, limit)]


def count(tx: Transaction, wanted: Filter) -> int:
    return roster.count(tx.connection, _seen(tx, wanted))


def _seen(tx: Transaction, wanted: Filter) -> Filter:
    """With a group's name turned into its id."""
    group = groups.find(tx.connection, wanted.group_id) if wanted.group_id else None
    return replace(
        wanted, group_id=group.id if group else wanted.group_id, ven_ids=tx.actor.among(wanted.ven_ids)
    )


def listed(tx: Transaction, ven_id: str) -> Listed:
    return _freshened(tx, roster.described(tx.connection, [get(tx, ven_id)])[0])


def _freshened(tx: Transaction, found: Listed) -> Listed:
    """Sightings are stored only now and then."""
    heard = tx.memory.heard.get(found.ven.id)
    return replace(found, last_seen_at=heard) if heard else found


def named(tx: Transaction, ids_or_names: Collection[str]) -> list[str]:
    """Their ids, once each. One VEN's id goes before another's name."""
    names = vens.names_of(tx.connection, [each for each in ids_or_names if "\0" not in each])
    seen = {ven_id: name for ven_id, name in names.items() if tx.actor.sees(ven_id)}
    ids = {name: ven_id for ven_id, name in seen.items()} | {ven_id: ven_id for ven_id in seen}
    if unknown := [each for each in ids_or_names if each not in ids]:
        raise InvalidError(f"no VEN has the name or id {some_of([excerpt(each) for each in unknown], 5)}")
    return list(dict.fromkeys(ids[each] for each in ids_or_names))


def some_of(texts: Collection[str], most: int = 20) -> str:
    """The first few, for a message or the audit log."""
    shown = ", ".join(islice(texts, most))
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def log_messages(tx: Transaction, ven_id: str, *said: tuple[bool, str, bytes]) -> None:
    """Each is whether we sent it, its name and its bytes."""
    for sent, name, body in said:
        messages.add(tx.connection, ven_id, tx.now, sent, name, body)


def logged_messages(tx: Transaction, ven_id: str, offset: int, limit: int) -> list[Logged]:
    return messages.page(tx.connection, get(tx, ven_id).id, offset, limit)


def logged_message(tx: Transaction, ven_id: str, number: int) -> Logged:
    if found := messages.find(tx.connection, get(tx, ven_id).id, number):
        return found
    raise NotFoundError(f"that message is not in the log, which keeps the latest {messages.MOST_KEPT}")


def stop_expecting_signatures(tx: Transaction) -> None:
    """For a VTN that is no longer set up to check them."""
    if vens.forget_who_signs(tx.connection):
        tx.stir(None)
