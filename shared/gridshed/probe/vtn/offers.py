"""The reports that the probe offers a VTN: the two that every VEN must have (rule 510)."""

from datetime import datetime, timedelta

from gridshed.openadr.messages.common import Target
from gridshed.openadr.messages.reports import (
    PointDescription,
    PointValue,
    Report,
    ReportInterval,
    ReportRequest,
    ResourceStatus,
    SamplingRate,
)
from gridshed.openadr.units import KILOWATTS

_USAGE, _STATUS = "probe-usage", "probe-status"
_NAMES = {_USAGE: "TELEMETRY_USAGE", _STATUS: "TELEMETRY_STATUS"}
_RESOURCE = Target(resource_ids=("probe",))
_SAMPLING = SamplingRate(shortest=timedelta(minutes=1), longest=timedelta(hours=1))
_POINTS = {
    _USAGE: PointDescription(
        rid="power",
        source=_RESOURCE,
        report_type="usage",
        unit=KILOWATTS,
        reading_type="Direct Read",
        sampling=_SAMPLING,
    ),
    _STATUS: PointDescription(
        rid="status",
        source=_RESOURCE,
        report_type="x-resourceStatus",
        reading_type="x-notApplicable",
        sampling=_SAMPLING,
    ),
}


def offers(now: datetime) -> list[Report]:
    return [
        Report(
            duration=timedelta(hours=2),
            points=(point,),
            specifier_id=specifier_id,
            name=f"METADATA_{_NAMES[specifier_id]}",
            created=now,
        )
        for specifier_id, point in _POINTS.items()
    ]


def placeholder(request: ReportRequest, now: datetime, rid: str | None = None) -> Report:
    """Its quality is bad, so that no VTN takes it for a reading."""
    is_status = request.specifier_id == _STATUS
    value = PointValue(
        rid=rid or _POINTS[request.specifier_id].rid,
        value=None if is_status else 0.0,
        status=ResourceStatus(online=False, manual_override=False) if is_status else None,
        quality="Quality Bad - Non Specific",
    )
    return Report(
        start=now,
        intervals=(ReportInterval(start=now, values=(value,)),),
        report_request_id=request.report_request_id,
        specifier_id=request.specifier_id,
        name=_NAMES[request.specifier_id],
        created=now,
    )
