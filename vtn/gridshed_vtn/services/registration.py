"""Registration, and its renewal and cancellation from either side."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.services import applicants, callers, folders, report_requests, vens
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
from gridshed_vtn.store.vens import KEYS, PROFILE_A, PROFILE_B, Ven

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


class _Roll:
    """The VENs that some applications may mean, by each of their keys."""

    def __init__(self, tx: Transaction, applications: Sequence[tuple[Caller, Application]]) -> None:
        self._by_key: dict[tuple[str, str | None], Ven] = {}
        asked = [each for _, each in applications]
        found = ven_store.find_all(
            tx.connection,
            id=[each.ven_id for each in asked if each.ven_id],
            name=[name for each in asked if (name := each.name or each.ven_id)],
            fingerprint=[each for caller, _ in applications for each in caller.certificate],
            registration_id=[each.registration_id for each in asked if each.registration_id],
        )
        for ven in found:
            self.enter(ven)

    def enter(self, ven: Ven) -> None:
        if earlier := self.find("id", ven.id):
            self._by_key.pop(("registration_id", earlier.registration_id), None)
        self._by_key |= {(key, value): ven for key in KEYS if (value := getattr(ven, key))}

    def find(self, key: str, *values: str | None) -> Ven | None:
        return next(filter(None, (self._by_key.get((key, each)) for each in values)), None)

    def known_as(self, caller: Caller, asked: Application) -> Ven | None:
        holder = callers.as_claimed(self.find("fingerprint", *caller.certificate), asked.ven_id)
        found = [
            holder or self.find("id", asked.ven_id),
            self.find("name", asked.name),
            self.find("registration_id", asked.registration_id),
        ]
        if len({ven.id for ven in found if ven}) > 1:
            raise NotFoundError("the certificate, venID, name and registrationID are not those of one VEN")
        return next(filter(None, found), None)


def register(
    tx: Transaction, applications: Sequence[tuple[Caller, Application]], admission: Admission
) -> list[Ven | GridshedError]:
    """With its registration id a VEN carries on. Without, it starts afresh (rule 406)."""
    roll, admitted, afresh = _Roll(tx, applications), dict[str, Ven](), set[str]()
    outcomes: list[Ven | GridshedError] = []
    for caller, asked in applications:
        try:
            ven = _admit(tx, roll, caller, asked, admission)
        except GridshedError as refusal:
            outcomes.append(refusal)
            continue
        roll.enter(ven)
        admitted[ven.id] = ven
        afresh.update(() if asked.registration_id else [ven.id])
        outcomes.append(ven)
        tx.stir(ven.id, push_after_s=_SETTLING_S)
    if admitted:
        ven_store.save(tx.connection, *admitted.values())
        applicant_store.remove_admitted(tx.connection, admitted.values())
        _forget_exchanges(tx, afresh)
        with folders.of_each(tx, admitted) as opened:
            for folder in opened.values():
                folder.withdraw(list(Kind) if folder.ven_id in afresh else [Kind.REREGISTER])
                if folder.ven_id in afresh:  # they are asked again with the VEN's metadata
                    folder.requests = {each.id: each for each in report_requests.standing_wishes(tx, folder)}
    return outcomes


def _admit(tx: Transaction, roll: _Roll, caller: Caller, asked: Application, admission: Admission) -> Ven:
    """As the VEN is to be stored."""
    known = roll.known_as(caller, asked)
    if asked.registration_id and not (known and asked.registration_id == known.registration_id):
        raise NotFoundError(f"{excerpt(asked.registration_id)} is not this VEN's registrationID")  # rule 400
    if known and caller.is_(known):
        ven = known
    elif admission.open_registration and not known:
        ven_id = asked.ven_id or new_id("ven")
        settings: vens.Settings = caller.bindings
        ven = Ven(ven_id, _name(caller, replace(asked, ven_id=ven_id)), **settings)
        vens.refuse_namesake(roll.find("name", ven.name))
    else:
        raise applicants.turn_away(tx, caller, _name(caller, asked), asked.ven_id, known)
    if asked.transport_address:
        admission.push.check(asked.transport_address, ven)
    return replace(
        ven,
        registration_id=asked.registration_id or new_id("reg"),
        profile=PROFILE_B,
        signs=bool(caller.signer),
        transport_address=asked.transport_address,
        report_only=asked.report_only,
        takes_signatures=asked.takes_signatures,
    )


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
        applicant_store.remove_admitted(tx.connection, [ven])
        return vens.save(tx, replace(ven, profile=PROFILE_A))
    return replace(ven, profile=PROFILE_A)  # for this exchange alone, if it is registered under 2.0b


def cancel(tx: Transaction, ven: Ven, registration_id: str) -> None:
    if registration_id != ven.registration_id:
        raise NotFoundError(f"{excerpt(registration_id)} is not this VEN's registrationID")
    erase(tx, ven)


def confirm_leaving(tx: Transaction, ven: Ven, registration_id: str | None) -> None:
    if not any(errand.kind is Kind.CANCEL_REGISTRATION for errand in errands.queue_of(tx.connection, ven.id)):
        raise ConflictError("the VTN has not cancelled this registration")
    cancel(tx, ven, registration_id or ven.registration_id or "")


def erase(tx: Transaction, ven: Ven) -> Ven:
    """What the VEN has reported and opted stays, as do its enrolment and settings (rule 407)."""
    _forget_exchanges(tx, [ven.id])
    with folders.of(tx, ven.id) as folder:
        folder.queue, folder.requests = [], {}
    unregistered = replace(
        ven,
        registration_id=None,
        transport_address=None,
        report_only=False,
        takes_signatures=False,
        signs=False,
    )
    return vens.save(tx, unregistered)


def _forget_exchanges(tx: Transaction, ven_ids: Collection[str]) -> None:
    responses.forget_deliveries(tx.connection, ven_ids)
    subscriptions.replace_offers(tx.connection, dict.fromkeys(ven_ids, ()))


def ask_to_reregister(tx: Transaction, ven_id: str) -> Ven:
    ven = vens.get_registered(tx, ven_id)
    folders.send(tx, ven.id, Kind.REREGISTER)
    tx.record("ven.reregister", ven.id, ven.name)
    return ven


def ask_to_leave(tx: Transaction, ven_id: str, at_once: bool) -> Ven:
    """`at_once` is for a VEN that is gone, and cannot be told."""
    ven = vens.get_registered(tx, ven_id)
    tx.record("ven.cancel_registration", ven.id, ven.name + ", without telling it" * at_once)
    if at_once:
        return erase(tx, ven)
    folders.send(tx, ven.id, Kind.CANCEL_REGISTRATION)
    return ven
