"""EiReport: reads what a VEN offers and reports, and answers what it asks of us."""

import math
from collections.abc import Iterator
from datetime import timedelta

from gridshed.domain.performance import Performance
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.messages.common import accepted
from gridshed.openadr.messages.reports import (
    CancelReport,
    CreatedReport,
    CreateReport,
    PointDescription,
    RegisteredReport,
    RegisterReport,
    Report,
    ResourceStatus,
    UpdatedReport,
    UpdateReport,
)
from gridshed.openadr.translate import performance, telemetry
from gridshed.openadr.units import PulseCount, conversion
from gridshed_vtn.openadr import outgoing
from gridshed_vtn.openadr.outcomes import outcome_of
from gridshed_vtn.services import queue, report_requests, reports
from gridshed_vtn.services.core import InvalidError, NotAllowedError, NotFoundError, Transaction, new_id
from gridshed_vtn.store import errands, subscriptions
from gridshed_vtn.store.errands import Kind
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import Offer, Point, State, Subject, Subscription
from gridshed_vtn.store.vens import Ven

MOST_OFFERED_POINTS = 5000
_MOST_METADATA_REQUESTS = 10
_SUBJECTS = {
    "TELEMETRY_USAGE": Subject.USAGE,
    "TELEMETRY_STATUS": Subject.STATUS,
    "HISTORY_USAGE": Subject.HISTORY,
    "HISTORY_GREENBUTTON": Subject.GREEN_BUTTON,
    performance.NAME: Subject.PERFORMANCE,
}


def take_metadata(tx: Transaction, ven: Ven, message: RegisterReport) -> RegisteredReport:
    if sum(max(len(report.points), 1) for report in message.reports) > MOST_OFFERED_POINTS:
        raise InvalidError(f"a VEN may offer at most {MOST_OFFERED_POINTS} points")
    offers = [_offer(report) for report in message.reports]
    _refuse_repeats("reportSpecifierID", [offer.specifier_id for offer in offers])
    wanted = report_requests.take_offers(tx, ven, offers)
    requests = tuple(map(outgoing.report_request, wanted))
    return RegisteredReport(outcome=accepted(message.request_id), requests=requests, ven_id=ven.id)


def _offer(report: Report) -> Offer:
    _refuse_repeats("rID", [point.rid for point in report.points])
    name = (report.name or "").replace("METADATA_", "", 1)
    return Offer(
        report.specifier_id,
        name,
        _SUBJECTS.get(name, Subject.OTHER),
        _seconds(report.duration),
        tuple(map(_point, report.points)),
    )


def _refuse_repeats(what: str, ids: list[str]) -> None:
    """Rule 308: a value could not be tied to its unit."""
    seen = set()
    for each in ids:
        if each in seen:
            raise InvalidError(f"the {what} {excerpt(each)} is offered twice")
        seen.add(each)


def _point(described: PointDescription) -> Point:
    unit, sampling = described.unit, described.sampling
    if isinstance(unit, PulseCount) and 0 < unit.pulse_factor < math.inf:
        factor, unit_name = unit.pulse_factor, "kWh"
    else:
        factor, unit_name = conversion(unit)
    resources = (
        name for target in (described.source, described.subject) if target for name in target.resource_ids
    )
    return Point(
        rid=described.rid,
        factor=factor,
        unit=unit_name,
        resource_id=next(resources, None),
        report_type=described.report_type,
        reading_type=described.reading_type,
        min_period_s=_seconds(sampling.shortest if sampling else None),
        max_period_s=_seconds(sampling.longest if sampling else None),
    )


def _seconds(duration: timedelta | None) -> int:
    return max(round(duration.total_seconds()), 0) if duration else 0


def take_update(tx: Transaction, ven: Ven, message: UpdateReport) -> UpdatedReport:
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
        reports.record_readings(tx, ven.id, list(_readings(report, subscription, points)))


def _readings(report: Report, subscription: Subscription, points: dict[str, Point]) -> Iterator[Reading]:
    for start, interval in telemetry.dated_intervals(report, timedelta(seconds=subscription.granularity_s)):
        figures = [
            (rid, value * points[rid].factor, points[rid].unit)
            for rid, value in telemetry.known_values(interval).items()
        ]
        for each in interval.values:
            if each.status and telemetry.is_measured(each):
                figures += [(f"{each.rid}/{name}", value, "") for name, value in _status_figures(each.status)]
        for point, value, unit in figures:
            if math.isfinite(value):
                yield Reading(
                    point, start, _seconds(interval.duration), value, unit, subscription.specifier_id
                )


def _status_figures(status: ResourceStatus) -> Iterator[tuple[str, float]]:
    yield "online", float(status.online)
    yield "manual_override", float(status.manual_override)


def take_request(tx: Transaction, ven: Ven, message: CreateReport) -> CreatedReport:
    """Our metadata, which is empty, is all that there is to ask for."""
    for request in message.requests:
        if request.specifier_id != outgoing.METADATA:
            raise NotFoundError(f"the VTN offers no report {excerpt(request.specifier_id)}")
    if (
        len({*owed(tx, ven), *(each.report_request_id for each in message.requests)})
        > _MOST_METADATA_REQUESTS
    ):
        raise NotAllowedError(f"at most {_MOST_METADATA_REQUESTS} requests for metadata may be pending")
    for request in message.requests:
        queue.add(tx, ven.id, Kind.OFFER_METADATA, request.report_request_id)
    return CreatedReport(outcome=accepted(message.request_id), pending=owed(tx, ven), ven_id=ven.id)


def take_cancellation(tx: Transaction, ven: Ven, message: CancelReport) -> NotFoundError | None:
    """Cancel those that are pending, and return the fault if any is not (rule 336)."""
    asked, pending = set(message.report_request_ids), set(owed(tx, ven))
    for request_id in () if message.report_to_follow else asked & pending:
        errands.remove_all(tx.connection, ven.id, [Kind.OFFER_METADATA], request_id)
    return (
        None
        if asked <= pending
        else NotFoundError(f"no report is pending as {excerpt(min(asked - pending))}")
    )


def owed(tx: Transaction, ven: Ven) -> tuple[str, ...]:
    """The requests that we have yet to meet (rule 329)."""
    return tuple(
        each.subject
        for each in queue.waiting(tx, ven.id)
        if each.kind is Kind.OFFER_METADATA and each.subject
    )
