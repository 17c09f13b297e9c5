"""Structures that every service uses, and the poll."""

from datetime import datetime, timedelta
from typing import Annotated

from gridshed.openadr.binding import At, Structure
from gridshed.openadr.errors import Code, RefusalError

RequestId = Annotated[str, At("pyld:requestID")]
VenId = Annotated[str, At("ei:venID")]
OptionalVenId = Annotated[str | None, At("ei:venID")]
OptionalStart = Annotated[datetime | None, At("xcal:dtstart/xcal:date-time")]
OptionalDuration = Annotated[timedelta | None, At("xcal:duration/xcal:duration")]


class Outcome(Structure):
    code: Annotated[int, At("ei:responseCode", digits=3)]
    description: Annotated[str | None, At("ei:responseDescription")] = None
    request_id: RequestId = ""

    @property
    def ok(self) -> bool:
        return 200 <= self.code < 300


def accepted(request_id: str = "") -> Outcome:
    return Outcome(code=Code.OK, description="OK", request_id=request_id)


def refused(refusal: RefusalError, request_id: str = "") -> Outcome:
    return Outcome(code=refusal.code, description=str(refusal), request_id=request_id)


EiResponse = Annotated[Outcome, At("ei:eiResponse")]


class Node(Structure):
    name: Annotated[str, At("power:node")] = ""


class Asset(Structure):
    mrid: Annotated[str, At("power:mrid")] = ""


class Target(Structure):
    aggregated_pnodes: Annotated[tuple[Node, ...], At("power:aggregatedPnode")] = ()
    device_assets: Annotated[tuple[Asset, ...], At("power:endDeviceAsset")] = ()
    meter_assets: Annotated[tuple[Asset, ...], At("power:meterAsset")] = ()
    pnodes: Annotated[tuple[Node, ...], At("power:pnode")] = ()
    delivery_points: Annotated[tuple[Node, ...], At("power:serviceDeliveryPoint")] = ()
    group_ids: Annotated[tuple[str, ...], At("ei:groupID")] = ()
    group_names: Annotated[tuple[str, ...], At("ei:groupName")] = ()
    resource_ids: Annotated[tuple[str, ...], At("ei:resourceID")] = ()
    ven_ids: Annotated[tuple[str, ...], At("ei:venID")] = ()
    party_ids: Annotated[tuple[str, ...], At("ei:partyID")] = ()


class ActivePeriod(Structure):
    start: Annotated[datetime, At("xcal:dtstart/xcal:date-time")]
    duration: Annotated[timedelta, At("xcal:duration/xcal:duration")]
    start_after: Annotated[timedelta | None, At("xcal:tolerance/xcal:tolerate/xcal:startafter")] = None
    notification: Annotated[timedelta | None, At("ei:x-eiNotification/xcal:duration")] = None
    ramp_up: Annotated[timedelta | None, At("ei:x-eiRampUp/xcal:duration")] = None
    recovery: Annotated[timedelta | None, At("ei:x-eiRecovery/xcal:duration")] = None


class Poll(Structure):
    tag = "oadr:oadrPoll"
    ven_id: VenId


class Response(Structure):
    tag = "oadr:oadrResponse"
    outcome: EiResponse
    ven_id: OptionalVenId = None
