"""EiReport: takes what a VEN offers and reports, and answers what it asks of us."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr import Message
from gridshed.openadr.messages.common import Response, accepted
from gridshed.openadr.messages.reports import (
    CanceledReport,
    CancelReport,
    CreatedReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    Report,
    ReportRequest,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.services import METADATA
from gridshed_vtn.openadr import outgoing, report_contents
from gridshed_vtn.openadr.replies import outcome_of, refusal_in
from gridshed_vtn.services import queue, report_requests, reports
from gridshed_vtn.services.core import InvalidError, NotAllowedError, NotFoundError, Transaction, new_id
from gridshed_vtn.services.settlement import ven_results
from gridshed_vtn.services.settlement.ven_results import Claim
from gridshed_vtn.store import errands, subscriptions
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import State, Subject, Subscription
from gridshed_vtn.store.vens import Ven

MOST_OFFERED_POINTS = 5000
_MOST_METADATA_REQUESTS = 10


def serve(tx: Transaction, ven: Ven, message: Message) -> Message | None:
    """None: plain success is the whole reply."""
    match message:
        case RegisterReport():
            return _take_metadata(tx, ven, message)
        case CreateReport():
            outcome = outcome_of(_take_requests(tx, ven, message.requests), message.request_id)
            return CreatedReport(outcome=outcome, pending=_owed(tx, ven), ven_id=ven.id)
        case CancelReport():
            return _take_cancellation(tx, ven, message)
        case CreatedReport(outcome=outcome, pending=pending):
            report_requests.take_confirmation(tx, ven.id, outcome.request_id, pending, refusal_in(outcome))
        case CanceledReport():
            report_requests.take_cancellation(tx, ven.id, message.outcome.request_id)
        case RegisteredReport():
            if not queue.settle(tx, ven.id, [Kind.OFFER_METADATA], message.outcome.request_id):
                queue.settle(tx, ven.id, [Kind.OFFER_METADATA], "")  # it can be about nothing else
            if fault := _take_requests(tx, ven, message.requests):  # rule 344
                return Response(outcome=outcome_of(fault, message.outcome.request_id), ven_id=ven.id)
    return None


def _take_metadata(tx: Transaction, ven: Ven, message: RegisterReport) -> RegisteredReport:
    if sum(max(len(report.points), 1) for report in message.reports) > MOST_OFFERED_POINTS:
        raise InvalidError(f"a VEN may offer at most {MOST_OFFERED_POINTS} points")
    offers = report_contents.offers(message.reports)
    wanted = report_requests.take_offers(tx, ven, offers)
    requests = tuple(map(outgoing.report_request, wanted))
    return RegisteredReport(outcome=accepted(message.request_id), requests=requests, ven_id=ven.id)


@dataclass
class _Update:
    """What one oadrUpdateReport holds. The good reports are kept even if one is bad."""

    met: dict[str, Subscription] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    faults: list[GridshedError] = field(default_factory=list)


def take_updates(tx: Transaction, messages: Sequence[tuple[Ven, UpdateReport]]) -> list[UpdatedReport]:
    known = subscriptions.of_each(tx.connection, {ven.id for ven, _ in messages})
    updates = [(ven, message, _read_update(message, known[ven.id])) for ven, message in messages]
    readings: dict[str, list[Reading]] = {}
    for ven, _, update in updates:
        readings.setdefault(ven.id, []).extend(update.readings)
    reports.record_readings(tx, readings)
    return [_conclude(tx, ven, message, update, known[ven.id]) for ven, message, update in updates]


def _read_update(message: UpdateReport, known: Mapping[str, Subscription]) -> _Update:
    update, points = (
        _Update(),
        {each.id: {point.rid: point for point in each.points} for each in known.values()},
    )
    for report in message.reports:
        if not (asked := known.get(report.report_request_id)):
            update.faults.append(
                NotFoundError(f"no report was requested as {excerpt(report.report_request_id)}")
            )
        elif fault := _mismatch(report, asked, points[asked.id]):
            update.faults.append(NotFoundError(fault))
        elif update.met.setdefault(asked.id, asked).subject is Subject.PERFORMANCE:
            update.claims.append(report_contents.claim(report, points[asked.id]))
        else:
            update.readings += report_contents.readings(report, asked, points[asked.id])
    return update


def _conclude(
    tx: Transaction, ven: Ven, message: UpdateReport, update: _Update, known: Mapping[str, Subscription]
) -> UpdatedReport:
    reports.note_arrivals(tx, ven.id, update.met.values())
    faults = update.faults + ven_results.record(tx, ven.id, update.claims)
    reported = {report.report_request_id for report in message.reports}
    if unknown := reported - known.keys():  # one of us has lost its state
        report_requests.request_metadata(tx, ven.id)
    unwanted = unknown | {
        each.id for each in known.values() if each.id in reported and each.state is State.CANCELLED
    }
    cancel = None
    if unwanted:  # rule 328
        cancel = CancelReport(
            request_id=new_id("msg"), report_request_ids=tuple(sorted(unwanted)), ven_id=ven.id
        )
    outcome = outcome_of(faults[0] if faults else None, message.request_id)
    return UpdatedReport(outcome=outcome, cancel=cancel, ven_id=ven.id)


def _mismatch(report: Report, asked: Subscription, rids: Container[str]) -> str | None:
    """Rule 304."""
    if report.specifier_id not in ("", asked.specifier_id):
        return f"{asked.id} did not ask for the report {excerpt(report.specifier_id)}"
    unknown = (
        value.rid for interval in report.intervals for value in interval.values if value.rid not in rids
    )
    return next((f"the rID {excerpt(rid)} was not requested" for rid in unknown), None)


def _take_requests(tx: Transaction, ven: Ven, requests: Sequence[ReportRequest]) -> GridshedError | None:
    """Our metadata, which is empty, is all that there is to ask for."""
    if not requests:
        return None
    ids = {request.report_request_id for request in requests}
    if other := next((each for each in requests if each.specifier_id != METADATA), None):
        return NotFoundError(f"the VTN offers no report {excerpt(other.specifier_id)}")
    if not all(0 < len(each) <= report_contents.LONGEST_ID for each in ids):
        return InvalidError(f"a reportRequestID has 1 to {report_contents.LONGEST_ID} characters")
    if len(ids.union(_owed(tx, ven))) > _MOST_METADATA_REQUESTS:
        return NotAllowedError(f"at most {_MOST_METADATA_REQUESTS} requests for metadata may be pending")
    for request_id in sorted(ids):
        queue.add(tx, ven.id, Kind.OFFER_METADATA, request_id)
    return None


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
