"""Meter readings to and from TELEMETRY_USAGE reports."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from gridshed.domain.timekeeping import Span
from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.reports import (
    PointDescription,
    PointValue,
    Report,
    ReportInterval,
    SamplingRate,
)
from gridshed.openadr.units import KILOWATTS

NAME = "TELEMETRY_USAGE"
METADATA_NAME = f"METADATA_{NAME}"
SPECIFIER_ID = "meter-usage"
METER_RID = "meter"

_GOOD, _UNKNOWN = "Quality Good - Non Specific", "Quality Bad - Non Specific"
_NOT_MEASURED = ("Quality Bad", "No Quality", "No New Value")


def metadata(interval: timedelta, kept_for: timedelta, now: datetime) -> Report:
    meter = PointDescription(
        rid=METER_RID,
        source=Target(resource_ids=(METER_RID,)),
        report_type="usage",
        unit=KILOWATTS,
        reading_type="Direct Read",
        sampling=SamplingRate(shortest=interval, longest=interval),
    )
    return Report(
        duration=kept_for, points=(meter,), specifier_id=SPECIFIER_ID, name=METADATA_NAME, created=now
    )


def report(readings_kw: Sequence[tuple[Span, float | None]], request_id: str, now: datetime) -> Report:
    return Report(
        start=readings_kw[0][0].start,
        intervals=tuple(
            ReportInterval(
                start=span.start, duration=span.end - span.start, values=(point_value(METER_RID, kw),)
            )
            for span, kw in readings_kw
        ),
        report_request_id=request_id,
        specifier_id=SPECIFIER_ID,
        name=NAME,
        created=now,
    )


def point_value(rid: str, value: float | None) -> PointValue:
    """An unknown value travels as a zero that is flagged as bad (rule 318)."""
    return PointValue(rid=rid, value=value or 0.0, quality=_UNKNOWN if value is None else _GOOD)


def known_values(interval: ReportInterval) -> dict[str, float]:
    """An interval's values by rID, without the placeholders."""
    return {
        each.rid: each.value
        for each in interval.values
        if each.value is not None
        and math.isfinite(each.value)
        and not (each.quality or "").startswith(_NOT_MEASURED)
    }


def dated_intervals(report: Report, granularity: timedelta) -> Iterator[tuple[datetime, ReportInterval]]:
    """An interval without a start follows the one before it, or starts with the report (rule 314)."""
    following = report.start or report.created
    for interval in report.intervals:
        start = interval.start or following
        yield start, interval
        following = start + min(abs(interval.duration or granularity), timedelta(days=31))
