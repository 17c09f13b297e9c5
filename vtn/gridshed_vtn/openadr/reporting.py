"""Chooses what to ask of a VEN's offered reports, and reads what then arrives."""

from collections.abc import Iterator
from datetime import timedelta

from gridshed.domain.performance import Performance
from gridshed.errors import excerpt
from gridshed.openadr.messages.reports import (
    RegisterReport,
    Report,
    ReportRequest,
    RequestedPoint,
    UpdateReport,
)
from gridshed.openadr.translate import performance, telemetry
from gridshed.openadr.units import conversion
from gridshed_vtn.services import reports
from gridshed_vtn.services.core import NotFoundError, Transaction, new_id
from gridshed_vtn.store.reports import Point, Reading, Subject, Subscription

_SUBJECTS = {telemetry.METADATA_NAME: Subject.USAGE, performance.METADATA_NAME: Subject.PERFORMANCE}
_PREFERRED_GRANULARITY = timedelta(minutes=15)


def take_metadata(tx: Transaction, message: RegisterReport) -> tuple[ReportRequest, ...]:
    """Ask for every point of the reports that we understand."""
    subscriptions, requests = [], []
    for report in message.reports:
        if report.name not in _SUBJECTS or not report.points:
            continue
        request_id, granularity = new_id("req"), _granularity(report)
        points = tuple(Point(point.rid, *conversion(point.unit)) for point in report.points)
        subscriptions.append(
            Subscription(
                request_id,
                report.specifier_id,
                _SUBJECTS[report.name],
                round(granularity.total_seconds()),
                points,
            )
        )
        requests.append(
            ReportRequest(
                report_request_id=request_id,
                specifier_id=report.specifier_id,
                granularity=granularity,
                report_back=granularity,
                points=tuple(RequestedPoint(rid=point.rid) for point in report.points),
            )
        )
    reports.subscribe(tx, message.ven_id, subscriptions)
    return tuple(requests)


def _granularity(report: Report) -> timedelta:
    """The nearest to ours that every point allows. Zero would ask for a single report."""
    rates = [point.sampling for point in report.points if point.sampling]
    longest = min([_PREFERRED_GRANULARITY, *(rate.longest for rate in rates if rate.longest)])
    return max([timedelta(seconds=1), longest, *(rate.shortest for rate in rates)])


def take_update(tx: Transaction, message: UpdateReport) -> None:
    subscriptions = reports.subscriptions(tx, message.ven_id)
    readings: list[Reading] = []
    results: dict[str, list[Performance]] = {}
    for report in message.reports:
        subscription = subscriptions.get(report.report_request_id)
        if subscription is None:
            raise NotFoundError(f"no report was requested as {excerpt(report.report_request_id)}")
        points = {point.rid: point for point in subscription.points}
        for value in (value for interval in report.intervals for value in interval.values):
            if value.rid not in points:
                raise NotFoundError(f"the rID {excerpt(value.rid)} was not requested")
        if subscription.subject is Subject.USAGE:
            readings += _readings(report, points, timedelta(seconds=subscription.granularity_s))
        else:
            currency = next(
                (point.unit for point in subscription.points if point.rid.endswith("/savings")), ""
            )
            results.setdefault(report.report_id or "", []).extend(performance.from_report(report, currency))
    once_each = {
        event: list({each.method: each for each in found}.values()) for event, found in results.items()
    }
    reports.record(tx, message.ven_id, readings, once_each)


def _readings(report: Report, points: dict[str, Point], granularity: timedelta) -> Iterator[Reading]:
    for start, interval in telemetry.dated_intervals(report, granularity):
        duration_s = max(round(interval.duration.total_seconds()), 0) if interval.duration else 0
        for rid, value in telemetry.known_values(interval).items():
            yield Reading(rid, start, duration_s, value * points[rid].factor, points[rid].unit)
