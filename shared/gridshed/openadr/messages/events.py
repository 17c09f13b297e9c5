"""EiEvent."""

from dataclasses import field
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Annotated

from gridshed.domain.events import Opt
from gridshed.domain.signals import STANDARD_SIGNALS
from gridshed.openadr.binding import NOT_IN_20A, At, In20a, Structure
from gridshed.openadr.grammars import ANY_CONTENT
from gridshed.openadr.lexical import URI, name_from, one_of
from gridshed.openadr.messages.common import (
    ActivePeriod,
    Outcome,
    Payload,
    RequestId,
    Target,
)
from gridshed.openadr.messages.intervals import SignalInterval as SignalInterval
from gridshed.openadr.namespaces import qualified
from gridshed.openadr.open_content import XmlNode
from gridshed.openadr.units import Unit

SIGNAL_NAME = name_from((*STANDARD_SIGNALS, "simple"))
_SIGNAL_TYPES = ("delta", "level", "multiplier", "price", "priceMultiplier", "priceRelative", "setpoint")
_LOAD_CONTROLS = tuple(STANDARD_SIGNALS["LOAD_CONTROL"])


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
    modified: Annotated[datetime | None, At("ei:modificationDateTime?"), NOT_IN_20A] = None
    modification_reason: Annotated[str | None, At("ei:modificationReason?"), NOT_IN_20A] = None
    priority: Annotated[int | None, At("ei:priority?")] = None
    market_context: Annotated[str, At("ei:eiMarketContext/emix:marketContext", URI, dispensable=True)] = ""
    created: Annotated[datetime, At("ei:createdDateTime")]
    status: Annotated[EventStatus, At("ei:eventStatus")]
    test_event: Annotated[str | None, At("ei:testEvent?")] = None
    comment: Annotated[str | None, At("ei:vtnComment?")] = None


class EventSignal(Structure):
    intervals: Annotated[tuple[SignalInterval, ...], At("strm:intervals/ei:interval+")]
    target: Annotated[Target | None, At("ei:eiTarget?"), NOT_IN_20A] = None
    name: Annotated[str, At("ei:signalName", SIGNAL_NAME), In20a("ei:signalName")]
    type: Annotated[
        str,
        At("ei:signalType", one_of((*_SIGNAL_TYPES, *_LOAD_CONTROLS))),
        In20a("ei:signalType", one_of((*_SIGNAL_TYPES, "product"))),
    ]
    signal_id: Annotated[str, At("ei:signalID", dispensable=True)] = ""
    unit: Annotated[Unit | None, At("?"), NOT_IN_20A] = None
    current_value: Annotated[
        float | None,
        At("ei:currentValue?/ei:payloadFloat/ei:value"),
        In20a("ei:currentValue/ei:payloadFloat/ei:value", dispensable=True),
    ] = None


class Baseline(Structure):
    start: Annotated[datetime, At("xcal:dtstart/xcal:date-time")]
    duration: Annotated[timedelta, At("xcal:duration/xcal:duration")]
    intervals: Annotated[tuple[SignalInterval, ...], At("strm:intervals/ei:interval+")]
    baseline_id: Annotated[str, At("ei:baselineID")] = ""
    resource_ids: Annotated[tuple[str, ...], At("ei:resourceID*")] = ()
    name: Annotated[str, At("ei:baselineName")] = ""
    unit: Annotated[Unit | None, At("?")] = None


class OadrEvent(Structure):
    descriptor: Annotated[Descriptor, At("ei:eiEvent/ei:eventDescriptor")]
    period: Annotated[ActivePeriod, At("ei:eiEvent/ei:eiActivePeriod/xcal:properties")]
    # The schema allows anything here, and OpenADR puts nothing.
    components: Annotated[
        XmlNode, At("ei:eiEvent/ei:eiActivePeriod/xcal:components", ANY_CONTENT, dispensable=True)
    ] = field(default=XmlNode(qualified("xcal:components")), compare=False, repr=False)
    signals: Annotated[tuple[EventSignal, ...], At("ei:eiEvent/ei:eiEventSignals/ei:eiEventSignal+")]
    baseline: Annotated[
        Baseline | None, At("ei:eiEvent/ei:eiEventSignals/ei:eiEventBaseline?"), NOT_IN_20A
    ] = None
    target: Annotated[Target, At("ei:eiEvent/ei:eiTarget", dispensable=True)] = Target()
    response_required: Annotated[
        ResponseRequired,
        At("oadr:oadrResponseRequired", one_of(ResponseRequired, padded=False), dispensable=True),
    ] = ResponseRequired.ALWAYS


class UnreadableEvent(Structure):
    """As much as can be told of an event that was left out of its distribution (rule 19)."""

    event_id: str | None
    modification_number: int | None
    response_required: bool
    cause: str
    cancelled: bool = False


class EventResponse(Outcome):
    event_id: Annotated[str, At("ei:qualifiedEventID/ei:eventID")]
    modification_number: Annotated[int, At("ei:qualifiedEventID/ei:modificationNumber")]
    opt: Annotated[Opt, At("ei:optType")]


class RequestEvent(Payload):
    tag = "oadr:oadrRequestEvent"
    request_id: Annotated[str, At("pyld:eiRequestEvent/pyld:requestID", dispensable=True)] = ""
    ven_id: Annotated[str, At("pyld:eiRequestEvent/ei:venID")]
    reply_limit: Annotated[int | None, At("pyld:eiRequestEvent/pyld:replyLimit?")] = None


class DistributeEvent(Payload):
    tag = "oadr:oadrDistributeEvent"
    outcome: Annotated[Outcome | None, At("ei:eiResponse?")] = None
    request_id: RequestId = ""
    vtn_id: Annotated[str, At("ei:vtnID")]
    events: Annotated[tuple[OadrEvent, ...], At("oadr:oadrEvent*")] = ()
    unreadable: tuple[UnreadableEvent, ...] = ()  # never written


class CreatedEvent(Payload):
    tag = "oadr:oadrCreatedEvent"
    outcome: Annotated[Outcome, At("pyld:eiCreatedEvent/ei:eiResponse")]
    responses: Annotated[
        tuple[EventResponse, ...], At("pyld:eiCreatedEvent/ei:eventResponses?/ei:eventResponse*")
    ] = ()
    ven_id: Annotated[str, At("pyld:eiCreatedEvent/ei:venID")]
