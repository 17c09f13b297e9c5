"""EiReport: takes what VENs offer and agree to report, and answers what they ask of us."""

from collections.abc import Sequence

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages.common import Response
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    ReportRequest,
)
from gridshed.openadr.services import METADATA
from gridshed_vtn.openadr import outgoing, report_contents
from gridshed_vtn.openadr.replies import REFUSALS, outcome_of, refusal_in
from gridshed_vtn.services import folders, report_requests
from gridshed_vtn.services.core import InvalidError, NotAllowedError, NotFoundError, Transaction
from gridshed_vtn.services.folders import Folder
from gridshed_vtn.store import subscriptions
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.subscriptions import Offer
from gridshed_vtn.store.vens import Ven

MOST_OFFERED_POINTS = 5000
_MOST_METADATA_REQUESTS = 10
KINDS = (CreateReport, CancelReport, CreatedReport, CanceledReport, RegisteredReport)  # that `serve` takes


def take_metadata(tx: Transaction, messages: Sequence[tuple[Ven, RegisterReport]]) -> list[Message]:
    read = [_offers_in(message) for _, message in messages]
    offered = {ven.id: own for (ven, _), own in zip(messages, read, strict=True) if isinstance(own, list)}
    introduced = subscriptions.replace_offers(tx.connection, offered)
    replies: list[Message] = []
    with folders.of_each(tx, offered) as opened:
        for (ven, message), offers in zip(messages, read, strict=True):
            fault, wanted = None, []
            if isinstance(offers, GridshedError):
                fault = offers
            else:
                wanted = report_requests.take_offers(
                    tx, opened[ven.id], offers, first=ven.id not in introduced
                )
                tx.touch(ven.id)
            outcome, requests = outcome_of(fault, message.request_id), map(outgoing.report_request, wanted)
            replies.append(RegisteredReport(outcome=outcome, requests=tuple(requests), ven_id=ven.id))
    return replies


def _offers_in(message: RegisterReport) -> list[Offer] | GridshedError:
    if sum(max(len(report.points), 1) for report in message.reports) > MOST_OFFERED_POINTS:
        return InvalidError(f"a VEN may offer at most {MOST_OFFERED_POINTS} points")
    try:
        return report_contents.offers(message.reports)
    except REFUSALS as fault:
        return fault


def serve(tx: Transaction, messages: Sequence[tuple[Ven, Message]]) -> list[Message | None]:
    """None: plain success is the whole reply."""
    with folders.of_each(tx, {ven.id for ven, _ in messages}) as opened:
        for ven_id in opened:
            tx.touch(ven_id)
        return [_serve(opened[ven.id], message) for ven, message in messages]


def _serve(folder: Folder, message: Message) -> Message | None:
    match message:
        case CreateReport():
            outcome = outcome_of(_take_requests(folder, message.requests), message.request_id)
            return CreatedReport(outcome=outcome, pending=_owed(folder), ven_id=folder.ven_id)
        case CancelReport():
            return _take_cancellation(folder, message)
        case CreatedReport(outcome=outcome, pending=pending):
            report_requests.take_confirmation(folder, outcome.request_id, pending, refusal_in(outcome))
        case CanceledReport():
            report_requests.take_cancellation(folder, message.outcome.request_id)
        case RegisteredReport():
            if not folder.settle([Kind.OFFER_METADATA], message.outcome.request_id):
                folder.settle([Kind.OFFER_METADATA], "")  # it can be about nothing else
            if fault := _take_requests(folder, message.requests):  # rule 344
                return Response(outcome=outcome_of(fault, message.outcome.request_id), ven_id=folder.ven_id)
    return None


def _take_requests(folder: Folder, requests: Sequence[ReportRequest]) -> GridshedError | None:
    """Our metadata, which is empty, is all that there is to ask for."""
    if not requests:
        return None
    ids = {request.report_request_id for request in requests}
    if other := next((each for each in requests if each.specifier_id != METADATA), None):
        return NotFoundError(f"the VTN offers no report {excerpt(other.specifier_id)}")
    if not all(0 < len(each) <= report_contents.LONGEST_ID for each in ids):
        return InvalidError(f"a reportRequestID has 1 to {report_contents.LONGEST_ID} characters")
    if len(ids.union(_owed(folder))) > _MOST_METADATA_REQUESTS:
        return NotAllowedError(f"at most {_MOST_METADATA_REQUESTS} requests for metadata may be pending")
    for request_id in sorted(ids):
        folder.send(Kind.OFFER_METADATA, request_id)
    return None


def _take_cancellation(folder: Folder, message: CancelReport) -> CanceledReport:
    """Those that are pending are cancelled, even if another is unknown (rule 336)."""
    asked, pending = set(message.report_request_ids), set(_owed(folder))
    for request_id in () if message.report_to_follow else asked & pending:
        folder.withdraw([Kind.OFFER_METADATA], request_id)
    unknown = asked - pending
    fault = NotFoundError(f"no report is pending as {excerpt(min(unknown))}") if unknown else None
    return CanceledReport(
        outcome=outcome_of(fault, message.request_id), pending=_owed(folder), ven_id=folder.ven_id
    )


def _owed(folder: Folder) -> tuple[str, ...]:
    """The requests that we have yet to meet (rule 329)."""
    return tuple(each.subject for each in folder.queue if each.kind is Kind.OFFER_METADATA and each.subject)
