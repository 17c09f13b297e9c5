"""EiReport: takes what a VEN offers and reports, and answers what it asks of us."""

from gridshed.domain.performance import Performance
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages.common import accepted
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    Report,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.translate import performance
from gridshed_vtn.openadr import outgoing, report_contents
from gridshed_vtn.openadr.replies import outcome_of, refusal_in
from gridshed_vtn.services import queue, report_requests, reports
from gridshed_vtn.services.core import InvalidError, NotAllowedError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import errands, subscriptions
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.subscriptions import State, Subject, Subscription
from gridshed_vtn.store.vens import Ven

MOST_OFFERED_POINTS = 5000
_MOST_METADATA_REQUESTS = 10


def serve(tx: Transaction, ven: Ven, message: Message) -> Message | None:
    """None: plain success is the whole reply."""
    match message:
        case RegisterReport():
            return _take_metadata(tx, ven, message)
        case UpdateReport():
            return _take_update(tx, ven, message)
        case CreateReport():
            return _take_request(tx, ven, message)
        case CancelReport():
            return _take_cancellation(tx, ven, message)
        case CreatedReport(outcome=outcome, pending=pending):
            report_requests.take_confirmation(tx, ven.id, outcome.request_id, pending, refusal_in(outcome))
        case CanceledReport():
            report_requests.take_cancellation(tx, ven.id, message.outcome.request_id)
        case RegisteredReport():
            if not queue.settle(tx, ven.id, [Kind.OFFER_METADATA], message.outcome.request_id):
                queue.settle(tx, ven.id, [Kind.OFFER_METADATA], "")  # it can be about nothing else
    return None


def _take_metadata(tx: Transaction, ven: Ven, message: RegisterReport) -> RegisteredReport:
    if sum(max(len(report.points), 1) for report in message.reports) > MOST_OFFERED_POINTS:
        raise InvalidError(f"a VEN may offer at most {MOST_OFFERED_POINTS} points")
    offers = report_contents.offers(message.reports)
    wanted = report_requests.take_offers(tx, ven, offers)
    requests = tuple(map(outgoing.report_request, wanted))
    return RegisteredReport(outcome=accepted(message.request_id), requests=requests, ven_id=ven.id)


def _take_update(tx: Transaction, ven: Ven, message: UpdateReport) -> UpdatedReport:
    """The good reports are kept even if one is bad."""
    known = subscriptions.of(tx.connection, ven.id)
    faults: list[GridshedError] = []
    results: dict[str, list[Performance]] = {}
    for report in message.reports:
        try:
            _take_report(tx, ven, report, known.get(report.report_request_id), results)
        except NotFoundError as fault:
            faults.append(fault)
    for event_id, performances in results.items():
        try:
            reports.record_results(tx, ven.id, event_id, performances)
        except NotFoundError as fault:
            faults.append(fault)
    reported = {report.report_request_id for report in message.reports}
    if unknown := reported - known.keys():  # one of us has lost its state
        report_requests.request_metadata(tx, ven.id)
    unwanted = unknown | {
        each.id for each in known.values() if each.id in reported and each.state is State.CANCELLED
    }
    cancel = CancelReport(request_id=new_id("msg"), report_request_ids=tuple(sorted(unwanted)), ven_id=ven.id)
    return UpdatedReport(
        outcome=outcome_of(faults[0] if faults else None, message.request_id),
        cancel=cancel if unwanted else None,  # rule 328
        ven_id=ven.id,
    )


def _take_report(
    tx: Transaction,
    ven: Ven,
    report: Report,
    subscription: Subscription | None,
    results: dict[str, list[Performance]],
) -> None:
    if subscription is None:
        raise NotFoundError(f"no report was requested as {excerpt(report.report_request_id)}")
    if report.specifier_id not in ("", subscription.specifier_id):
        raise NotFoundError(f"{subscription.id} did not ask for the report {excerpt(report.specifier_id)}")
    points = {point.rid: point for point in subscription.points}
    for value in (value for interval in report.intervals for value in interval.values):
        if value.rid not in points:
            raise NotFoundError(f"the rID {excerpt(value.rid)} was not requested")
    reports.note_arrival(tx, ven.id, subscription)
    if subscription.subject is Subject.PERFORMANCE:
        currency = next((point.unit for point in subscription.points if point.rid.endswith("/savings")), "")
        results.setdefault(report.report_id or "", []).extend(performance.from_report(report, currency))
    else:
        reports.record_readings(tx, ven.id, list(report_contents.readings(report, subscription, points)))


def _take_request(tx: Transaction, ven: Ven, message: CreateReport) -> CreatedReport:
    """Our metadata, which is empty, is all that there is to ask for."""
    for request in message.requests:
        if request.specifier_id != outgoing.METADATA:
            raise NotFoundError(f"the VTN offers no report {excerpt(request.specifier_id)}")
    if (
        len({*_owed(tx, ven), *(each.report_request_id for each in message.requests)})
        > _MOST_METADATA_REQUESTS
    ):
        raise NotAllowedError(f"at most {_MOST_METADATA_REQUESTS} requests for metadata may be pending")
    for request in message.requests:
        queue.add(tx, ven.id, Kind.OFFER_METADATA, request.report_request_id)
    return CreatedReport(outcome=accepted(message.request_id), pending=_owed(tx, ven), ven_id=ven.id)


def _take_cancellation(tx: Transaction, ven: Ven, message: CancelReport) -> CanceledReport:
    """Those that are pending are cancelled, even if another is unknown (rule 336)."""
    asked, pending = set(message.report_request_ids), set(_owed(tx, ven))
    for request_id in () if message.report_to_follow else asked & pending:
        errands.remove_all(tx.connection, ven.id, [Kind.OFFER_METADATA], request_id)
    unknown = asked - pending
    fault = NotFoundError(f"no report is pending as {excerpt(min(unknown))}") if unknown else None
    return CanceledReport(
        outcome=outcome_of(fault, message.request_id), pending=_owed(tx, ven), ven_id=ven.id
    )


def _owed(tx: Transaction, ven: Ven) -> tuple[str, ...]:
    """The requests that we have yet to meet (rule 329)."""
    return tuple(
        each.subject
        for each in queue.waiting(tx, ven.id)
        if each.kind is Kind.OFFER_METADATA and each.subject
    )
