"""Strangers, and known VENs with a new certificate, wait here for an operator's word."""

import hashlib
from collections.abc import Collection

from gridshed.errors import excerpt
from gridshed_vtn.services import enrolment, vens
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import NotFoundError, NotRegisteredError, Transaction
from gridshed_vtn.store import applicants
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.applicants import Applicant
from gridshed_vtn.store.vens import Ven


def turn_away(
    tx: Transaction, caller: Caller, name: str, ven_id: str | None, known: Ven | None
) -> NotRegisteredError:
    """Note the application, and return the refusal, which must not undo the note."""
    if known and not caller.certificate:
        return NotRegisteredError(f"the VEN {excerpt(name)} must show its certificate")
    asked_as = excerpt(name)  # a stranger learns no name that it did not give
    if known:
        name, ven_id = known.name, known.id
    # The id covers all that was claimed, so an approval is of exactly what the operator saw.
    applicant_id = "app-" + hashlib.sha256(repr((name, ven_id, caller)).encode()).hexdigest()[:24]
    applicants.save(tx.connection, Applicant(applicant_id, name, ven_id, asked_at=tx.now, **caller.bindings))
    return NotRegisteredError(
        f"no VEN {asked_as} is enrolled{caller.described}; it is waiting for the operator's approval"
    )


def approve(tx: Transaction, applicant_id: str, program_ids: Collection[str]) -> Ven:
    """Enrol the applicant, or bind its certificate to the VEN that it says it is."""
    applicant = _take(tx, applicant_id)
    bindings = {"fingerprint": applicant.fingerprint, "signer_fingerprint": applicant.signer_fingerprint}
    if known := _known_as(tx, applicant):
        # Its next registration shows whether it still signs.
        renewal = bindings | {"signs": False} if applicant.fingerprint else {}
        ven = enrolment.join(tx, vens.change(tx, known.id, renewal).id, program_ids)
    else:
        wish = enrolment.Wish(applicant.name, applicant.ven_id, program_ids, settings=bindings)
        ven = enrolment.create(tx, wish)
    tx.record("applicant.approve", ven.id, _described(applicant))
    return ven


def dismiss(tx: Transaction, applicant_id: str) -> None:
    tx.record("applicant.dismiss", applicant_id, _described(_take(tx, applicant_id)))


def _described(applicant: Applicant) -> str:
    return applicant.name + (f", certificate {applicant.fingerprint}" if applicant.fingerprint else "")


def _take(tx: Transaction, applicant_id: str) -> Applicant:
    applicant, _ = get(tx, applicant_id)
    applicants.remove(tx.connection, applicant_id)
    return applicant


def get(tx: Transaction, applicant_id: str) -> tuple[Applicant, Ven | None]:
    """With the VEN whose certificate it would replace."""
    if not (applicant := applicants.find(tx.connection, applicant_id)):
        raise NotFoundError(f"there is no applicant with the id {excerpt(applicant_id)}")
    return applicant, _known_as(tx, applicant)


def page(tx: Transaction, offset: int, limit: int) -> list[tuple[Applicant, Ven | None]]:
    """Each with the VEN whose certificate it would replace."""
    return [(each, _known_as(tx, each)) for each in applicants.page(tx.connection, offset, limit)]


def count(tx: Transaction) -> int:
    return applicants.count(tx.connection)


def _known_as(tx: Transaction, applicant: Applicant) -> Ven | None:
    ven = ven_store.find(tx.connection, applicant.ven_id)
    return ven if ven and ven.name == applicant.name else None
