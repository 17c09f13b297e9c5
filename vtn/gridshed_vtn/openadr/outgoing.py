"""The messages that the VTN starts, for a poll or a push alike."""

from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from gridshed.domain.events import Event, Status
from gridshed.domain.modes import Mode
from gridshed.openadr import Message, encode
from gridshed.openadr.codec import name_of
from gridshed.openadr.messages.common import ActivePeriod, Outcome
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.messages.registration import CancelPartyRegistration, RequestReregistration
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreateReport,
    RegisterReport,
    ReportRequest,
    RequestedPoint,
)
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import METADATA
from gridshed.openadr.translate.events import to_wire
from gridshed.openadr.translate.profiles import to_2_0a
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.delivery import Listing
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.subscriptions import Subscription
from gridshed_vtn.store.vens import Ven

# The VEN echoes it, and it need not be unique (rule 41); a constant lets VENs share the same bytes.
_DISTRIBUTION_ID = "events"

_Entry = tuple[Event, Status, str | None, Mode]


class Encoded(NamedTuple):
    name: str
    data: bytes


def encoded(message: Message, profile: Profile = Profile.B) -> Encoded:
    return Encoded(name_of(message), encode(to_2_0a(message) if profile is Profile.A else message))


def distribution(
    tx: Transaction, vtn_id: str, ven: Ven, listing: Listing, outcome: Outcome | None = None
) -> DistributeEvent:
    return _distribution(vtn_id, _entries(tx, ven, listing), outcome)


def started_by_us(tx: Transaction, vtn_id: str, ven: Ven, item: Listing | Errand) -> Encoded:
    if isinstance(item, Listing):
        return _shared_distribution(vtn_id, _entries(tx, ven, item), Profile(ven.profile))
    return encoded(errand_message(tx, ven, item))


def _entries(tx: Transaction, ven: Ven, listing: Listing) -> tuple[_Entry, ...]:
    return tuple(
        (copy.event, copy.event.status(tx.now), ven.id if copy.named else None, copy.event.mode(tx.now))
        for copy in listing.events
    )


def _distribution(
    vtn_id: str, entries: tuple[_Entry, ...], outcome: Outcome | None = None
) -> DistributeEvent:
    events = tuple(to_wire(*entry) for entry in entries)
    return DistributeEvent(outcome=outcome, request_id=_DISTRIBUTION_ID, vtn_id=vtn_id, events=events)


def no_events(vtn_id: str, outcome: Outcome) -> DistributeEvent:
    return _distribution(vtn_id, (), outcome)


@lru_cache(maxsize=256)
def _shared_distribution(vtn_id: str, entries: tuple[_Entry, ...], profile: Profile) -> Encoded:
    """A program's events are serialised once, however many VENs are sent them."""
    return encoded(_distribution(vtn_id, entries), profile)


def errand_message(tx: Transaction, ven: Ven, errand: Errand) -> Message:
    subject = errand.subject or ""
    match errand.kind:
        case Kind.REREGISTER:
            return RequestReregistration(ven_id=ven.id)
        case Kind.CANCEL_REGISTRATION:
            return CancelPartyRegistration(
                request_id=errand.id, registration_id=ven.registration_id or "", ven_id=ven.id
            )
        case Kind.OFFER_METADATA:  # the VTN has no reports of its own, and says so
            return RegisterReport(request_id=errand.id, ven_id=ven.id, report_request_id=errand.subject)
        case Kind.REQUEST_METADATA:
            request = ReportRequest(
                report_request_id=errand.id,
                specifier_id=METADATA,
                granularity=timedelta(0),
                report_back=timedelta(0),
                points=(RequestedPoint(rid="0"),),  # the schema wants one
            )
            return CreateReport(request_id=errand.id, requests=(request,), ven_id=ven.id)
        case Kind.REQUEST_REPORT:
            request = report_request(subscriptions.of(tx.connection, ven.id)[subject])
            return CreateReport(request_id=errand.id, requests=(request,), ven_id=ven.id)
        case Kind.CANCEL_REPORT | Kind.FINISH_REPORT:
            return CancelReport(
                request_id=errand.id,
                report_request_ids=(subject,),
                report_to_follow=errand.kind is Kind.FINISH_REPORT,
                ven_id=ven.id,
            )


def report_request(subscription: Subscription) -> ReportRequest:
    start = subscription.starts_at
    return ReportRequest(
        report_request_id=subscription.id,
        specifier_id=subscription.specifier_id,
        granularity=timedelta(seconds=subscription.granularity_s),
        report_back=timedelta(seconds=subscription.report_back_s),
        period=ActivePeriod(start=start, duration=timedelta(seconds=subscription.duration_s))
        if start
        else None,
        points=tuple(RequestedPoint(rid=point.rid) for point in subscription.points),
    )
