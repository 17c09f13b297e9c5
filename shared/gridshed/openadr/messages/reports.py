"""EiReport."""

from datetime import datetime, timedelta
from typing import Annotated

from gridshed.openadr.binding import At, Structure
from gridshed.openadr.lexical import name_from, one_of
from gridshed.openadr.messages.common import (
    ActivePeriod,
    EiResponse,
    OptionalDuration,
    OptionalMarketContext,
    OptionalStart,
    OptionalVenId,
    Payload,
    RequestId,
    Target,
)
from gridshed.openadr.messages.intervals import PointValue as PointValue
from gridshed.openadr.messages.intervals import ReportInterval as ReportInterval
from gridshed.openadr.messages.intervals import ResourceStatus as ResourceStatus
from gridshed.openadr.units import Unit

WELL_KNOWN_REPORTS = ("HISTORY_USAGE", "HISTORY_GREENBUTTON", "TELEMETRY_USAGE", "TELEMETRY_STATUS")
_REPORT_NAME = name_from(
    [prefix + name for name in WELL_KNOWN_REPORTS for prefix in ("", "METADATA_")],
    what="a well-known name, such as TELEMETRY_USAGE or METADATA_TELEMETRY_USAGE",
)
_REPORT_TYPES = """
    availableEnergyStorage avgDemand avgUsage baseline deltaDemand deltaSetPoint deltaUsage demand deviation
    downRegulationCapacityAvailable level operatingState percentDemand percentUsage powerFactor price reading
    regulationSetpoint setPoint storedEnergy targetEnergyStorage upRegulationCapacityAvailable usage
"""
_READING_TYPES = "Allocated Contract Derived Estimated Hybrid Mean Net Peak Projected Summed"
_REPORT_TYPE = one_of(_REPORT_TYPES.split(), private=True, what="a standard type, such as usage")
_READING_TYPE = one_of(("Direct Read", *_READING_TYPES.split()), private=True)

PendingReports = Annotated[
    tuple[str, ...], At("oadr:oadrPendingReports/ei:reportRequestID*", dispensable=True)
]


class SamplingRate(Structure):
    shortest: Annotated[timedelta, At("oadr:oadrMinPeriod")]
    longest: Annotated[timedelta, At("oadr:oadrMaxPeriod")]
    on_change: Annotated[bool, At("oadr:oadrOnChange", dispensable=True)] = False


class PointDescription(Structure):
    rid: Annotated[str, At("ei:rID")]
    subject: Annotated[Target | None, At("ei:reportSubject?")] = None
    source: Annotated[Target | None, At("ei:reportDataSource?")] = None
    report_type: Annotated[str, At("ei:reportType", _REPORT_TYPE)]
    unit: Annotated[Unit | None, At("?")] = None
    reading_type: Annotated[str, At("ei:readingType", _READING_TYPE)]
    market_context: OptionalMarketContext = None
    sampling: Annotated[SamplingRate | None, At("oadr:oadrSamplingRate?")] = None


class Report(Structure):
    start: OptionalStart = None
    duration: OptionalDuration = None
    intervals: Annotated[tuple[ReportInterval, ...], At("strm:intervals?/ei:interval+")] = ()
    report_id: Annotated[str | None, At("ei:eiReportID?")] = None
    points: Annotated[tuple[PointDescription, ...], At("oadr:oadrReportDescription*")] = ()
    report_request_id: Annotated[str, At("ei:reportRequestID", dispensable=True)] = "0"
    specifier_id: Annotated[str, At("ei:reportSpecifierID")] = ""
    name: Annotated[str | None, At("ei:reportName?", _REPORT_NAME)] = None
    created: Annotated[datetime, At("ei:createdDateTime")]


class RequestedPoint(Structure):
    rid: Annotated[str, At("ei:rID")] = ""
    unit: Annotated[Unit | None, At("?")] = None
    reading_type: Annotated[str, At("ei:readingType", _READING_TYPE, dispensable=True)] = "x-notApplicable"


class ReportRequest(Structure):
    report_request_id: Annotated[str, At("ei:reportRequestID")]
    specifier_id: Annotated[str, At("ei:reportSpecifier/ei:reportSpecifierID")]
    granularity: Annotated[timedelta, At("ei:reportSpecifier/xcal:granularity/xcal:duration")]
    report_back: Annotated[timedelta, At("ei:reportSpecifier/ei:reportBackDuration/xcal:duration")]
    period: Annotated[ActivePeriod | None, At("ei:reportSpecifier/ei:reportInterval?/xcal:properties")] = None
    points: Annotated[tuple[RequestedPoint, ...], At("ei:reportSpecifier/ei:specifierPayload+")]


class RegisterReport(Payload):
    tag = "oadr:oadrRegisterReport"
    request_id: RequestId = ""
    reports: Annotated[tuple[Report, ...], At("oadr:oadrReport*")] = ()
    ven_id: OptionalVenId = None
    report_request_id: Annotated[str | None, At("ei:reportRequestID?")] = None


class RegisteredReport(Payload):
    tag = "oadr:oadrRegisteredReport"
    outcome: EiResponse
    requests: Annotated[tuple[ReportRequest, ...], At("oadr:oadrReportRequest*")] = ()
    ven_id: OptionalVenId = None


class CreateReport(Payload):
    tag = "oadr:oadrCreateReport"
    request_id: RequestId = ""
    requests: Annotated[tuple[ReportRequest, ...], At("oadr:oadrReportRequest+")]
    ven_id: OptionalVenId = None


class CreatedReport(Payload):
    tag = "oadr:oadrCreatedReport"
    outcome: EiResponse
    pending: PendingReports = ()
    ven_id: OptionalVenId = None


class CancelReport(Payload):
    tag = "oadr:oadrCancelReport"
    request_id: RequestId = ""
    report_request_ids: Annotated[tuple[str, ...], At("ei:reportRequestID+")]
    report_to_follow: Annotated[bool, At("pyld:reportToFollow", dispensable=True)] = False
    ven_id: OptionalVenId = None


class CanceledReport(Payload):
    tag = "oadr:oadrCanceledReport"
    outcome: EiResponse
    pending: PendingReports = ()
    ven_id: OptionalVenId = None


class UpdateReport(Payload):
    tag = "oadr:oadrUpdateReport"
    request_id: RequestId = ""
    reports: Annotated[tuple[Report, ...], At("oadr:oadrReport*")] = ()
    ven_id: OptionalVenId = None


class UpdatedReport(Payload):
    tag = "oadr:oadrUpdatedReport"
    outcome: EiResponse
    cancel: Annotated[CancelReport | None, At("oadr:oadrCancelReport?")] = None
    ven_id: OptionalVenId = None
