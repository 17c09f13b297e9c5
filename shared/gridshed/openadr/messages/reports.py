"""EiReport."""

from datetime import datetime, timedelta
from typing import Annotated

from gridshed.openadr.binding import At, Structure
from gridshed.openadr.messages.common import (
    ActivePeriod,
    EiResponse,
    OptionalDuration,
    OptionalStart,
    OptionalVenId,
    RequestId,
    Target,
)
from gridshed.openadr.units import Unit

PendingReports = Annotated[
    tuple[str, ...], At("oadr:oadrPendingReports/ei:reportRequestID", keep_parents=True)
]


class SamplingRate(Structure):
    shortest: Annotated[timedelta, At("oadr:oadrMinPeriod")]
    longest: Annotated[timedelta, At("oadr:oadrMaxPeriod")]
    on_change: Annotated[bool, At("oadr:oadrOnChange")] = False


class PointDescription(Structure):
    rid: Annotated[str, At("ei:rID")]
    subject: Annotated[Target | None, At("ei:reportSubject")] = None
    source: Annotated[Target | None, At("ei:reportDataSource")] = None
    report_type: Annotated[str, At("ei:reportType")]
    unit: Annotated[Unit | None, At()] = None
    reading_type: Annotated[str, At("ei:readingType")]
    market_context: Annotated[str | None, At("emix:marketContext")] = None
    sampling: Annotated[SamplingRate | None, At("oadr:oadrSamplingRate")] = None


class ResourceStatus(Structure):
    online: Annotated[bool, At("oadr:oadrOnline")]
    manual_override: Annotated[bool, At("oadr:oadrManualOverride")]


class PointValue(Structure):
    rid: Annotated[str, At("ei:rID")]
    confidence: Annotated[int | None, At("ei:confidence")] = None
    accuracy: Annotated[float | None, At("ei:accuracy")] = None
    value: Annotated[float | None, At("ei:payloadFloat/ei:value")] = None
    status: Annotated[ResourceStatus | None, At("oadr:oadrPayloadResourceStatus")] = None
    quality: Annotated[str | None, At("oadr:oadrDataQuality")] = None


class ReportInterval(Structure):
    start: OptionalStart = None
    duration: OptionalDuration = None
    uid: Annotated[str | None, At("xcal:uid/xcal:text")] = None
    values: Annotated[tuple[PointValue, ...], At("oadr:oadrReportPayload")] = ()


class Report(Structure):
    start: OptionalStart = None
    duration: OptionalDuration = None
    intervals: Annotated[tuple[ReportInterval, ...], At("strm:intervals/ei:interval")] = ()
    report_id: Annotated[str | None, At("ei:eiReportID")] = None
    points: Annotated[tuple[PointDescription, ...], At("oadr:oadrReportDescription")] = ()
    report_request_id: Annotated[str, At("ei:reportRequestID")] = "0"
    specifier_id: Annotated[str, At("ei:reportSpecifierID")] = ""
    name: Annotated[str | None, At("ei:reportName")] = None
    created: Annotated[datetime, At("ei:createdDateTime")]


class RequestedPoint(Structure):
    rid: Annotated[str, At("ei:rID")] = ""
    unit: Annotated[Unit | None, At()] = None
    reading_type: Annotated[str, At("ei:readingType")] = "x-notApplicable"


class ReportRequest(Structure):
    report_request_id: Annotated[str, At("ei:reportRequestID")]
    specifier_id: Annotated[str, At("ei:reportSpecifier/ei:reportSpecifierID")]
    granularity: Annotated[timedelta, At("ei:reportSpecifier/xcal:granularity/xcal:duration")]
    report_back: Annotated[timedelta, At("ei:reportSpecifier/ei:reportBackDuration/xcal:duration")]
    period: Annotated[ActivePeriod | None, At("ei:reportSpecifier/ei:reportInterval/xcal:properties")] = None
    points: Annotated[tuple[RequestedPoint, ...], At("ei:reportSpecifier/ei:specifierPayload")]


class RegisterReport(Structure):
    tag = "oadr:oadrRegisterReport"
    request_id: RequestId = ""
    reports: Annotated[tuple[Report, ...], At("oadr:oadrReport")] = ()
    ven_id: OptionalVenId = None
    report_request_id: Annotated[str | None, At("ei:reportRequestID")] = None


class RegisteredReport(Structure):
    tag = "oadr:oadrRegisteredReport"
    outcome: EiResponse
    requests: Annotated[tuple[ReportRequest, ...], At("oadr:oadrReportRequest")] = ()
    ven_id: OptionalVenId = None


class CreateReport(Structure):
    tag = "oadr:oadrCreateReport"
    request_id: RequestId = ""
    requests: Annotated[tuple[ReportRequest, ...], At("oadr:oadrReportRequest")]
    ven_id: OptionalVenId = None


class CreatedReport(Structure):
    tag = "oadr:oadrCreatedReport"
    outcome: EiResponse
    pending: PendingReports = ()
    ven_id: OptionalVenId = None


class CancelReport(Structure):
    tag = "oadr:oadrCancelReport"
    request_id: RequestId = ""
    report_request_ids: Annotated[tuple[str, ...], At("ei:reportRequestID")]
    report_to_follow: Annotated[bool, At("pyld:reportToFollow")] = False
    ven_id: OptionalVenId = None


class CanceledReport(Structure):
    tag = "oadr:oadrCanceledReport"
    outcome: EiResponse
    pending: PendingReports = ()
    ven_id: OptionalVenId = None


class UpdateReport(Structure):
    tag = "oadr:oadrUpdateReport"
    request_id: RequestId = ""
    reports: Annotated[tuple[Report, ...], At("oadr:oadrReport")] = ()
    ven_id: OptionalVenId = None


class UpdatedReport(Structure):
    tag = "oadr:oadrUpdatedReport"
    outcome: EiResponse
    cancel: Annotated[CancelReport | None, At("oadr:oadrCancelReport")] = None
    ven_id: OptionalVenId = None
