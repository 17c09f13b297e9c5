"""Registration, and its renewal and cancellation from either side."""

from dataclasses import dataclass, field, replace

from gridshed.errors import excerpt
from gridshed_vtn.services import applicants, callers, queue, report_requests, vens
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotFoundError,
    NotRegisteredError,
    Transaction,
    new_id,
)
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.store import applicants as applicant_store
from gridshed_vtn.store import errands, responses, subscriptions
from gridshed_vtn.store import vens as ven_store
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.subscriptions import State
from gridshed_vtn.store.vens import PROFILE_A, PROFILE_B, Ven

LONGEST_NAME = 200
# A push must not overtake the reply that tells the VEN its id.
_SETTLING_S = 1


@dataclass(frozen=True)
class Admission:
    open_registration: bool = False
    push: PushPolicy = field(default_factory=PushPolicy)


@dataclass(frozen=True, kw_only=True)
class Application:
    name: str | None
    ven_id: str | None
    registration_id: str | None
    transport_address: str | None  # None: it pulls
    report_only: bool
    takes_signatures: bool


def register(
    tx: Transaction, caller: Caller, asked: Application, admission: Admission
) -> Ven | NotRegisteredError:
    """With its registration id a VEN carries on. Without, it starts afresh (rule 406)."""
    known = _known_as(tx, caller, asked)
    if asked.registration_id and not (known and asked.registration_id == known.registration_id):
        raise NotFoundError(f"{excerpt(asked.registration_id)} is not this VEN's registrationID")  # rule 400
    if known and caller.is_(known):
        ven = known
    elif admission.open_registration and not known:
        ven = _walk_in(tx, caller, asked)
    else:
        return applicants.turn_away(tx, caller, _name(caller, asked), asked.ven_id, known)
    if asked.transport_address:
        admission.push.check(asked.transport_address, ven)
    if not asked.registration_id:
        wanted = report_requests.standing_wishes(tx, ven)
        ven = replace(_start_afresh(tx, ven), registration_id=new_id("reg"))
        # They are asked again with the VEN's metadata.
        subscriptions.save(tx.connection, ven.id, *(replace(each, state=State.ASKED) for each in wanted))
    else:
        errands.remove_all(tx.connection, ven.id, [Kind.REREGISTER])
    applicant_store.remove_admitted(tx.connection, ven.name, ven.id, ven.fingerprint)
    tx.stir(ven.id, push_after_s=_SETTLING_S)
    terms = {name: getattr(asked, name) for name in ("transport_address", "report_only", "takes_signatures")}
    return vens.save(tx, replace(ven, profile=PROFILE_B, signs=bool(caller.signer), **terms))


def _known_as(tx: Transaction, caller: Caller, asked: Application) -> Ven | None:
    found = [
        callers.claimed(tx, caller, asked.ven_id),
        ven_store.find_by_name(tx.connection, asked.name),
        ven_store.find_by_registration(tx.connection, asked.registration_id),
    ]
    if len({ven.id for ven in found if ven}) > 1:
        raise NotFoundError("the certificate, venID, name and registrationID are not those of one VEN")
    return next(filter(None, found), None)


def _walk_in(tx: Transaction, caller: Caller, asked: Application) -> Ven:
    ven_id = asked.ven_id or new_id("ven")
    return vens.add(tx, _name(caller, replace(asked, ven_id=ven_id)), ven_id, caller.bindings)


def _name(caller: Caller, asked: Application) -> str:
    _check_names(asked.name, asked.ven_id)
    return asked.name or asked.ven_id or next(iter(caller.certificate), "unnamed")


def _check_names(*names: str | None) -> None:
    if any(name and (len(name) > LONGEST_NAME or not name.isprintable()) for name in names):
        raise InvalidError(f"a VEN's name and id are at most {LONGEST_NAME} printable characters")


def admit_2_0a(tx: Transaction, caller: Caller, ven_id: str) -> Ven | NotRegisteredError:
    """2.0a has no registration: a VEN is served once an operator has enrolled its id."""
    ven = callers.claimed(tx, caller, ven_id)
    if not (ven and caller.is_(ven)):
        _check_names(ven_id)
        return applicants.turn_away(tx, caller, ven_id, ven_id, ven)
    if ven.profile != PROFILE_A and not ven.registration_id:
        applicant_store.remove_admitted(tx.connection, ven.name, ven.id, ven.fingerprint)
        return vens.save(tx, replace(ven, profile=PROFILE_A))
    return replace(ven, profile=PROFILE_A)  # for this exchange alone, if it is registered under 2.0b


def cancel(tx: Transaction, ven: Ven, registration_id: str) -> None:
    if registration_id != ven.registration_id:
        raise NotFoundError(f"{excerpt(registration_id)} is not this VEN's registrationID")
    erase(tx, ven)


def confirm_leaving(tx: Transaction, ven: Ven, registration_id: str | None) -> None:
    if not any(errand.kind is Kind.CANCEL_REGISTRATION for errand in queue.waiting(tx, ven.id)):
        raise ConflictError("the VTN has not cancelled this registration")
    cancel(tx, ven, registration_id or ven.registration_id or "")


def erase(tx: Transaction, ven: Ven) -> Ven:
    return vens.save(tx, _start_afresh(tx, ven))


def _start_afresh(tx: Transaction, ven: Ven) -> Ven:
    """Rule 407. What the VEN has reported and opted stays, as do its enrolment and settings."""
    responses.forget_deliveries(tx.connection, ven.id)
    subscriptions.replace_offers(tx.connection, ven.id, ())
    subscriptions.clear(tx.connection, ven.id)
    errands.remove_all(tx.connection, ven.id, list(Kind))
    return replace(
        ven,
        registration_id=None,
        transport_address=None,
        report_only=False,
        takes_signatures=False,
        signs=False,
    )


def ask_to_reregister(tx: Transaction, ven_id: str) -> Ven:
    ven = vens.get_registered(tx, ven_id)
    queue.add(tx, ven.id, Kind.REREGISTER)
    tx.record("ven.reregister", ven.id, ven.name)
    return ven


def ask_to_leave(tx: Transaction, ven_id: str, at_once: bool) -> Ven:
    """`at_once` is for a VEN that is gone, and cannot be told."""
    ven = vens.get_registered(tx, ven_id)
    tx.record("ven.cancel_registration", ven.id, ven.name + ", without telling it" * at_once)
    if at_once:
        return erase(tx, ven)
    queue.add(tx, ven.id, Kind.CANCEL_REGISTRATION)
    return ven
