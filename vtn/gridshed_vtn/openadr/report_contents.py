"""Metadata as offers, and reported values as readings in our units."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

from gridshed.domain.timekeeping import whole_seconds
from gridshed.errors import excerpt
from gridshed.openadr.messages.reports import (
    PointDescription,
    Report,
    ReportInterval,
    ResourceStatus,
)
from gridshed.openadr.translate import performance, telemetry
from gridshed.openadr.units import PulseCount, conversion
from gridshed_vtn.services.core import InvalidError
from gridshed_vtn.services.settlement.ven_results import Claim
from gridshed_vtn.store.dialects import LONGEST_KEY_BYTES, fits_an_index
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.result_versions import Origin
from gridshed_vtn.store.subscriptions import Offer, Point, Subject, Subscription

LONGEST_ID = 500
MOST_METHODS = 20
_LARGEST_VALUE = 1e15
_SUBJECTS = {
    "TELEMETRY_USAGE": Subject.USAGE,
    "TELEMETRY_STATUS": Subject.STATUS,
    "HISTORY_USAGE": Subject.HISTORY,
    "HISTORY_GREENBUTTON": Subject.GREEN_BUTTON,
    performance.NAME: Subject.PERFORMANCE,
}


def offers(metadata: Sequence[Report]) -> list[Offer]:
    _check_ids("reportSpecifierID", [report.specifier_id for report in metadata])
    return [_offer(report) for report in metadata]


def _offer(report: Report) -> Offer:
    _check_ids("rID", [point.rid for point in report.points])
    name = (report.name or "").replace("METADATA_", "", 1)
    if (
        name == performance.NAME
        and len({point.rid.rpartition("/")[0] for point in report.points}) > MOST_METHODS
    ):
        raise InvalidError(f"results may be offered for at most {MOST_METHODS} methods")
    return Offer(
        report.specifier_id,
        name,
        _SUBJECTS.get(name, Subject.OTHER),
        _seconds(report.duration),
        tuple(map(_point, report.points)),
    )


def _check_ids(what: str, ids: list[str]) -> None:
    """Rule 308: a value could not be tied to its unit."""
    seen = set()
    for each in ids:
        if len(each) > LONGEST_ID:
            raise InvalidError(f"the {what} {excerpt(each)} is longer than {LONGEST_ID} characters")
        if not fits_an_index(each):
            raise InvalidError(f"the {what} {excerpt(each)} is longer than {LONGEST_KEY_BYTES} bytes")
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
    return max(whole_seconds(duration), 0)


def claim(report: Report, points: dict[str, Point]) -> Claim:
    def in_our_units(interval: ReportInterval) -> dict[str, float]:
        scaled = {rid: value * points[rid].factor for rid, value in telemetry.known_values(interval).items()}
        return {rid: value for rid, value in scaled.items() if abs(value) <= _LARGEST_VALUE}

    currency = next((point.unit for point in points.values() if point.rid.endswith("/savings")), "")
    version = performance.version_of(report)
    number, reason = (version.number, version.reason) if version else (None, "")
    results = tuple(performance.from_report(report, currency, in_our_units))
    return Claim(
        report.report_id or "", results, Origin(report.report_request_id, report.created, number), reason
    )


def readings(report: Report, subscription: Subscription, points: dict[str, Point]) -> Iterator[Reading]:
    for start, interval in telemetry.dated_intervals(report, timedelta(seconds=subscription.granularity_s)):
        figures = [
            (rid, value * points[rid].factor, points[rid].unit)
            for rid, value in telemetry.known_values(interval).items()
        ]
        for each in interval.values:
            if each.status and telemetry.is_measured(each):
                figures += [(f"{each.rid}/{name}", value, "") for name, value in _status_figures(each.status)]
        for point, value, unit in figures:
            if abs(value) <= _LARGEST_VALUE:
                yield Reading(
                    point, start, _seconds(interval.duration), value, unit, subscription.specifier_id
                )


def _status_figures(status: ResourceStatus) -> Iterator[tuple[str, float]]:
    yield "online", float(status.online)
    yield "manual_override", float(status.manual_override)
