"""EiOpt."""

from datetime import datetime
from typing import Annotated

from gridshed.domain.events import Opt
from gridshed.openadr.binding import At, Structure
from gridshed.openadr.lexical import name_from
from gridshed.openadr.messages.common import (
    ActivePeriod,
    EiResponse,
    OptionalMarketContext,
    Payload,
    RequestId,
    Target,
    VenId,
)

OPT_REASONS = (
    *("economic", "emergency", "mustRun", "notParticipating"),
    *("outageRunStatus", "overrideStatus", "participating", "x-schedule"),
)


class Available(Structure):
    period: Annotated[ActivePeriod, At("xcal:properties")]


class Availability(Structure):
    windows: Annotated[tuple[Available, ...], At("xcal:components/xcal:available*")] = ()


class QualifiedEvent(Structure):
    event_id: Annotated[str, At("ei:eventID")]
    modification_number: Annotated[int, At("ei:modificationNumber")]


class CreateOpt(Payload):
    tag = "oadr:oadrCreateOpt"
    opt_id: Annotated[str, At("ei:optID")] = ""
    opt: Annotated[Opt, At("ei:optType")]
    reason: Annotated[str, At("ei:optReason", name_from(OPT_REASONS))]
    market_context: OptionalMarketContext = None
    ven_id: VenId
    availability: Annotated[Availability | None, At("xcal:vavailability?")] = None
    created: Annotated[datetime, At("ei:createdDateTime")]
    request_id: RequestId = ""
    event: Annotated[QualifiedEvent | None, At("ei:qualifiedEventID?")] = None
    target: Annotated[Target, At("ei:eiTarget", dispensable=True)] = Target()
    device_class: Annotated[Target | None, At("oadr:oadrDeviceClass?")] = None


class CreatedOpt(Payload):
    tag = "oadr:oadrCreatedOpt"
    outcome: EiResponse
    opt_id: Annotated[str, At("ei:optID")] = ""


class CancelOpt(Payload):
    tag = "oadr:oadrCancelOpt"
    request_id: RequestId = ""
    opt_id: Annotated[str, At("ei:optID")] = ""
    ven_id: VenId


class CanceledOpt(Payload):
    tag = "oadr:oadrCanceledOpt"
    outcome: EiResponse
    opt_id: Annotated[str | None, At("ei:optID?")] = None
