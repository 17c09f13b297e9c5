"""A measured event to and from our extension report, which `docs/openadr.md` specifies."""

from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta

from gridshed.domain.performance import MeasuredInterval, Performance
from gridshed.openadr import units
from gridshed.openadr.messages.reports import PointDescription, Report, ReportInterval, SamplingRate
from gridshed.openadr.translate.telemetry import dated_intervals, known_values, point_value

NAME = "x-EVENT_PERFORMANCE"
METADATA_NAME = "x-METADATA_EVENT_PERFORMANCE"
SPECIFIER_ID = "event-performance"

# The last part of each rID, which is also the field of MeasuredInterval, and its reportType.
_REPORT_TYPES = {
    "actual_kw": "avgDemand",
    "baseline_kw": "baseline",
    "low_kw": "x-baselineLow",
    "high_kw": "x-baselineHigh",
    "shed_kw": "x-shed",
    "savings": "x-savings",
}


def metadata(
    methods: Sequence[str], currency: str, interval: timedelta, kept_for: timedelta, now: datetime
) -> Report:
    money = units.Currency(description="currency", units=currency)
    points = tuple(
        PointDescription(
            rid=f"{method}/{figure}",
            report_type=report_type,
            unit=money if figure == "savings" else units.KILOWATTS,
            reading_type="Mean" if figure == "actual_kw" else "Derived",
            sampling=SamplingRate(shortest=interval, longest=interval, on_change=True),
        )
        for method in methods
        for figure, report_type in _REPORT_TYPES.items()
    )
    return Report(
        duration=kept_for, points=points, specifier_id=SPECIFIER_ID, name=METADATA_NAME, created=now
    )


def report(
    event_id: str, performance: Performance, wanted: Collection[str], request_id: str, now: datetime
) -> Report | None:
    """Only the rIDs in `wanted` are sent."""
    figures = {rid: figure for figure in _REPORT_TYPES if (rid := f"{performance.method}/{figure}") in wanted}
    if not figures:
        return None
    return Report(
        start=performance.intervals[0].start,
        intervals=tuple(
            ReportInterval(
                start=interval.start,
                duration=timedelta(seconds=interval.duration_s),
                values=tuple(point_value(rid, getattr(interval, figure)) for rid, figure in figures.items()),
            )
            for interval in performance.intervals
        ),
        report_id=event_id,
        report_request_id=request_id,
        specifier_id=SPECIFIER_ID,
        name=NAME,
        created=now,
    )


def from_report(
    report: Report, currency: str, values_of: Callable[[ReportInterval], dict[str, float]] = known_values
) -> list[Performance]:
    """One result for each method that has a measured interval in the report."""
    rids = (value.rid for interval in report.intervals for value in interval.values)
    rows = [
        (start, round(interval.duration.total_seconds()), values_of(interval))
        for start, interval in dated_intervals(report, timedelta(0))
        if interval.duration and interval.duration >= timedelta(seconds=1)
    ]
    stored_figures = [figure for figure in _REPORT_TYPES if figure != "shed_kw"]
    results = []
    for method in dict.fromkeys(rid.rpartition("/")[0] for rid in rids):
        intervals = tuple(
            MeasuredInterval(
                start, seconds, **{figure: values.get(f"{method}/{figure}") for figure in stored_figures}
            )
            for start, seconds, values in rows
        )
        results.append(Performance(method, intervals, currency))
    return [result for result in results if result.measured_s]
