"""Structures that every service uses, and the poll."""

from dataclasses import field
from datetime import datetime, timedelta
from typing import Annotated, ClassVar

from gridshed.openadr.binding import NOT_IN_20A, At, In20a, Structure
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.lexical import RESPONSE_CODE, URI, name_from
from gridshed.openadr.messages.targets import Asset as Asset
from gridshed.openadr.messages.targets import Node as Node
from gridshed.openadr.messages.targets import Target as Target
from gridshed.openadr.profiles import Profile

RequestId = Annotated[str, At("pyld:requestID", dispensable=True)]
OptionalMarketContext = Annotated[str | None, At("emix:marketContext?", URI)]
VenId = Annotated[str, At("ei:venID")]
OptionalVenId = Annotated[str | None, At("ei:venID?")]
OptionalStart = Annotated[datetime | None, At("xcal:dtstart?/xcal:date-time")]
OptionalDuration = Annotated[timedelta | None, At("xcal:duration?/xcal:duration")]


class Payload(Structure):
    """A whole message."""

    wire_profile: ClassVar[Profile] = Profile.B
    schema_version: Annotated[str | None, At("@ei:schemaVersion?", name_from(tuple(Profile))), NOT_IN_20A] = (
        field(default=None, compare=False, repr=False)
    )


class Outcome(Structure):
    code: Annotated[int, At("ei:responseCode", RESPONSE_CODE)]
    description: Annotated[str | None, At("ei:responseDescription?")] = None
    request_id: RequestId = ""

    @property
    def ok(self) -> bool:
        return 200 <= self.code < 300


def accepted(request_id: str = "") -> Outcome:
    return Outcome(code=Code.OK, description="OK", request_id=request_id)


def refused(refusal: RefusalError, request_id: str = "") -> Outcome:
    return Outcome(code=refusal.code, description=str(refusal), request_id=request_id)


EiResponse = Annotated[Outcome, At("ei:eiResponse")]


class ActivePeriod(Structure):
    start: Annotated[datetime, At("xcal:dtstart/xcal:date-time")]
    duration: Annotated[timedelta, At("xcal:duration/xcal:duration")]
    start_after: Annotated[timedelta | None, At("xcal:tolerance?/xcal:tolerate/xcal:startafter?")] = None
    notification: Annotated[
        timedelta | None,
        At("ei:x-eiNotification?/xcal:duration"),
        In20a("ei:x-eiNotification/xcal:duration", dispensable=True),
    ] = None
    ramp_up: Annotated[timedelta | None, At("ei:x-eiRampUp?/xcal:duration")] = None
    recovery: Annotated[timedelta | None, At("ei:x-eiRecovery?/xcal:duration")] = None


class Poll(Payload):
    tag = "oadr:oadrPoll"
    ven_id: VenId


class Response(Payload):
    tag = "oadr:oadrResponse"
    outcome: EiResponse
    ven_id: Annotated[OptionalVenId, NOT_IN_20A] = None
