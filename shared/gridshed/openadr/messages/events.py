"""EiEvent."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

from gridshed.domain.events import Opt
from gridshed.openadr.binding import At, Structure
from gridshed.openadr.messages.common import (
    ActivePeriod,
    OptionalDuration,
    OptionalStart,
    Outcome,
    RequestId,
    Target,
)
from gridshed.openadr.units import Unit


class EventStatus(StrEnum):
    NONE = "none"
    FAR = "far"
    NEAR = "near"
    ACTIVE = "active"
    COMPLETED = "completed"
    CANCELLED = "cancelled"


class ResponseRequired(StrEnum):
    ALWAYS = "always"
    NEVER = "never"


class Descriptor(Structure):
    event_id: Annotated[str, At("ei:eventID")]
    modification_number: Annotated[int, At("ei:modificationNumber")]
    modified: Annotated[datetime | None, At("ei:modificationDateTime")] = None
    modification_reason: Annotated[str | None, At("ei:modificationReason")] = None
    priority: Annotated[int | None, At("ei:priority")] = None
    market_context: Annotated[str, At("ei:eiMarketContext/emix:marketContext")] = ""
    created: Annotated[datetime, At("ei:createdDateTime")]
    status: Annotated[EventStatus, At("ei:eventStatus")]
    test_event: Annotated[str | None, At("ei:testEvent")] = None
    comment: Annotated[str | None, At("ei:vtnComment")] = None


class SignalInterval(Structure):
    start: OptionalStart = None
    duration: OptionalDuration = None
    uid: Annotated[str | None, At("xcal:uid/xcal:text")] = None
    value: Annotated[float, At("ei:signalPayload/ei:payloadFloat/ei:value")]


class EventSignal(Structure):
    intervals: Annotated[tuple[SignalInterval, ...], At("strm:intervals/ei:interval")]
    target: Annotated[Target | None, At("ei:eiTarget")] = None
    name: Annotated[str, At("ei:signalName")]
    type: Annotated[str, At("ei:signalType")]
    signal_id: Annotated[str, At("ei:signalID")] = ""
    unit: Annotated[Unit | None, At()] = None
    current_value: Annotated[float | None, At("ei:currentValue/ei:payloadFloat/ei:value")] = None


class OadrEvent(Structure):
    descriptor: Annotated[Descriptor, At("ei:eiEvent/ei:eventDescriptor")]
    period: Annotated[ActivePeriod, At("ei:eiEvent/ei:eiActivePeriod/xcal:properties")]
    components: Annotated[str, At("ei:eiEvent/ei:eiActivePeriod/xcal:components")] = ""  # always empty
    signals: Annotated[tuple[EventSignal, ...], At("ei:eiEvent/ei:eiEventSignals/ei:eiEventSignal")]
    target: Annotated[Target, At("ei:eiEvent/ei:eiTarget")] = Target()
    response_required: Annotated[ResponseRequired, At("oadr:oadrResponseRequired")] = ResponseRequired.ALWAYS


class EventResponse(Outcome):
    event_id: Annotated[str, At("ei:qualifiedEventID/ei:eventID")]
    modification_number: Annotated[int, At("ei:qualifiedEventID/ei:modificationNumber")]
    opt: Annotated[Opt, At("ei:optType")]


class RequestEvent(Structure):
    tag = "oadr:oadrRequestEvent"
    request_id: Annotated[str, At("pyld:eiRequestEvent/pyld:requestID")] = ""
    ven_id: Annotated[str, At("pyld:eiRequestEvent/ei:venID")]
    reply_limit: Annotated[int | None, At("pyld:eiRequestEvent/pyld:replyLimit")] = None


class DistributeEvent(Structure):
    tag = "oadr:oadrDistributeEvent"
    outcome: Annotated[Outcome | None, At("ei:eiResponse")] = None
    request_id: RequestId = ""
    vtn_id: Annotated[str, At("ei:vtnID")]
    events: Annotated[tuple[OadrEvent, ...], At("oadr:oadrEvent")] = ()


class CreatedEvent(Structure):
    tag = "oadr:oadrCreatedEvent"
    outcome: Annotated[Outcome, At("pyld:eiCreatedEvent/ei:eiResponse")]
    responses: Annotated[
        tuple[EventResponse, ...], At("pyld:eiCreatedEvent/ei:eventResponses/ei:eventResponse")
    ] = ()
    ven_id: Annotated[str, At("pyld:eiCreatedEvent/ei:venID")]
