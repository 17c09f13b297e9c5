"""Readings to and from the well-known reports: TELEMETRY_USAGE, HISTORY_USAGE and TELEMETRY_STATUS."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.reports import (
    PointDescription,
    PointValue,
    Report,
    ReportInterval,
    ResourceStatus,
    SamplingRate,
)
from gridshed.openadr.units import KILOWATT_HOURS, KILOWATTS

NAME = "TELEMETRY_USAGE"
METADATA_NAME = f"METADATA_{NAME}"
SPECIFIER_ID, HISTORY_SPECIFIER_ID, STATUS_SPECIFIER_ID = "meter-usage", "meter-history", "resource-status"
METER_RID, ENERGY_RID = "meter", "meter-energy"

_LONGEST_STATUS_PERIOD = timedelta(hours=1)
_GOOD, _UNKNOWN = "Quality Good - Non Specific", "Quality Bad - Non Specific"
_NOT_MEASURED = ("Quality Bad", "No Quality", "No New Value")


def metadata(interval: timedelta, kept_for: timedelta, now: datetime) -> Report:
    """The meter's mean power, and its energy, over each interval."""
    points = tuple(
        PointDescription(
            rid=rid,
            source=Target(resource_ids=(METER_RID,)),
            report_type="usage",
            unit=unit,
            reading_type="Direct Read",
            sampling=SamplingRate(shortest=interval, longest=interval),
        )
        for rid, unit in ((METER_RID, KILOWATTS), (ENERGY_RID, KILOWATT_HOURS))
    )
    return Report(
        duration=kept_for, points=points, specifier_id=SPECIFIER_ID, name=METADATA_NAME, created=now
    )


def history_metadata(interval: timedelta, kept_for: timedelta, now: datetime) -> Report:
    usage = metadata(interval, kept_for, now)
    return replace(usage, specifier_id=HISTORY_SPECIFIER_ID, name="METADATA_HISTORY_USAGE")


def status_metadata(
    resources: Iterable[str], interval: timedelta, kept_for: timedelta, now: datetime
) -> Report:
    points = tuple(
        PointDescription(
            rid=resource,
            source=Target(resource_ids=(resource,)),
            report_type="x-resourceStatus",
            reading_type="x-notApplicable",
            sampling=SamplingRate(shortest=interval, longest=_LONGEST_STATUS_PERIOD),
        )
        for resource in resources
    )
    name = "METADATA_TELEMETRY_STATUS"
    return Report(duration=kept_for, points=points, specifier_id=STATUS_SPECIFIER_ID, name=name, created=now)


def report(
    offered: Report, rows: Sequence[tuple[Span, Sequence[PointValue]]], request_id: str, now: datetime
) -> Report:
    """The data that the metadata `offered` describes (rules 313 and 314).

    Each value has an interval of its own, since openleadr's VTN fails on one that holds several.
    """
    return Report(
        start=rows[0][0].start,
        intervals=tuple(
            ReportInterval(start=span.start, duration=span.end - span.start, values=(value,))
            for span, values in rows
            for value in values
        ),
        report_request_id=request_id,
        specifier_id=offered.specifier_id,
        name=(offered.name or "").removeprefix("METADATA_"),
        created=now,
    )


def point_value(rid: str, value: float | None) -> PointValue:
    """An unknown value travels as a zero that is flagged as bad (rule 318)."""
    return PointValue(rid=rid, value=value or 0.0, quality=_UNKNOWN if value is None else _GOOD)


def status_value(rid: str, status: ResourceStatus | None) -> PointValue:
    placeholder = ResourceStatus(online=False, manual_override=False)
    return PointValue(rid=rid, status=status or placeholder, quality=_GOOD if status else _UNKNOWN)


def is_measured(value: PointValue) -> bool:
    """Whether it is more than a placeholder."""
    return not (value.quality or "").startswith(_NOT_MEASURED)


def known_values(interval: ReportInterval) -> dict[str, float]:
    """An interval's values by rID, without the placeholders."""
    return {
        each.rid: each.value
        for each in interval.values
        if each.value is not None and math.isfinite(each.value) and is_measured(each)
    }


def dated_intervals(report: Report, granularity: timedelta) -> Iterator[tuple[datetime, ReportInterval]]:
    """An interval without a start follows the one before it, or starts with the report (rule 314)."""
    following = report.start or report.created
    for interval in report.intervals:
        start = interval.start or following
        yield start, interval
        following = start + min(abs(interval.duration or granularity), timedelta(days=31))
