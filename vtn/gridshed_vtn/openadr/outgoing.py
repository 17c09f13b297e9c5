"""The messages that the VTN starts, for a poll or a push alike."""

from datetime import timedelta

from gridshed.openadr import Message
from gridshed.openadr.messages.common import ActivePeriod
from gridshed.openadr.messages.registration import CancelPartyRegistration, RequestReregistration
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreateReport,
    RegisterReport,
    ReportRequest,
    RequestedPoint,
)
from gridshed.openadr.services import METADATA
from gridshed_vtn.openadr.distributions import distribution
from gridshed_vtn.openadr.encoding import Encoded, encoded
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.mailboxes import Listing
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.subscriptions import Subscription
from gridshed_vtn.store.vens import Ven


def started_by_us(tx: Transaction, vtn_id: str, ven: Ven, item: Listing | Errand) -> Encoded:
    return (
        distribution(vtn_id, ven, item)
        if isinstance(item, Listing)
        else encoded(errand_message(tx, ven, item))
    )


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
