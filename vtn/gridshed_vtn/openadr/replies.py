"""The kind of reply that each message expects, and the services' refusals as application codes."""

from dataclasses import dataclass
from datetime import timedelta

from gridshed.errors import GridshedError
from gridshed.openadr import Message
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages import events, opts, reports
from gridshed.openadr.messages import registration as party
from gridshed.openadr.messages.common import Outcome, Response, accepted, refused
from gridshed.openadr.profiles import Profile
from gridshed_vtn.openadr import distributions
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    NotRegisteredError,
)
from gridshed_vtn.store.vens import Ven

_CODES: dict[type[GridshedError], Code] = {
    ConflictError: Code.OUT_OF_SEQUENCE,
    NotAllowedError: Code.NOT_ALLOWED,
    NotFoundError: Code.INVALID_ID,
    InvalidError: Code.INVALID_DATA,
    NotRegisteredError: Code.NOT_REGISTERED,
}
_PROFILES = tuple(
    party.Profile(name=name, transports=(party.Transport(name=party.TRANSPORT),))
    for name in (Profile.B, Profile.A)
)
REFUSALS: tuple[type[GridshedError], ...] = (RefusalError, *_CODES)


def outcome_of(fault: GridshedError | None, request_id: str) -> Outcome:
    if fault is None:
        return accepted(request_id)
    return refused(
        fault if isinstance(fault, RefusalError) else RefusalError(_CODES[type(fault)], str(fault)),
        request_id,
    )


def refusal_in(outcome: Outcome) -> str | None:
    return None if outcome.ok else f"{outcome.code}: {outcome.description or 'no reason given'}"


def ven_id_in(message: Message) -> str | None:
    return getattr(message, "ven_id", None) or None


@dataclass(frozen=True)
class Replies:
    vtn_id: str
    poll_every: timedelta

    def to(self, message: Message, ven: Ven | None = None, fault: GridshedError | None = None) -> Message:
        """A reply with nothing in it but the outcome and ids."""
        # A message that is itself a reply has its requestID inside its outcome.
        outcome = outcome_of(fault, getattr(getattr(message, "outcome", message), "request_id", ""))
        ven_id = ven.id if ven else ven_id_in(message)
        match message:
            case party.QueryRegistration() | party.CreatePartyRegistration():
                return self._registration(outcome, ven)
            case party.CancelPartyRegistration():
                return party.CanceledPartyRegistration(
                    outcome=outcome, registration_id=message.registration_id, ven_id=ven_id
                )
            case events.RequestEvent():
                return distributions.no_events(self.vtn_id, outcome)
            case opts.CreateOpt():
                return opts.CreatedOpt(outcome=outcome, opt_id=message.opt_id)
            case opts.CancelOpt():
                return opts.CanceledOpt(outcome=outcome, opt_id=message.opt_id or None)
            case reports.RegisterReport():
                return reports.RegisteredReport(outcome=outcome, ven_id=ven_id)
            case reports.UpdateReport():
                return reports.UpdatedReport(outcome=outcome, ven_id=ven_id)
            case reports.CreateReport():
                return reports.CreatedReport(outcome=outcome, ven_id=ven_id)
            case reports.CancelReport():
                return reports.CanceledReport(outcome=outcome, ven_id=ven_id)
        return Response(outcome=outcome, ven_id=ven_id)

    def _registration(self, outcome: Outcome, ven: Ven | None) -> party.CreatedPartyRegistration:
        return party.CreatedPartyRegistration(
            outcome=outcome,
            registration_id=ven.registration_id if ven else None,
            ven_id=ven.id if ven else None,
            vtn_id=self.vtn_id,
            profiles=_PROFILES,
            poll_every=self.poll_every,
        )
