"""EiRegisterParty."""

from datetime import timedelta
from typing import Annotated

from gridshed.openadr.binding import At, Structure
from gridshed.openadr.messages.common import EiResponse, OptionalVenId, RequestId, VenId

PROFILE = "2.0b"
TRANSPORT = "simpleHttp"

OptionalRegistrationId = Annotated[str | None, At("ei:registrationID")]


class Transport(Structure):
    name: Annotated[str, At("oadr:oadrTransportName")]


class Profile(Structure):
    name: Annotated[str, At("oadr:oadrProfileName")]
    transports: Annotated[tuple[Transport, ...], At("oadr:oadrTransports/oadr:oadrTransport")]


OUR_PROFILES = (Profile(name=PROFILE, transports=(Transport(name=TRANSPORT),)),)


class QueryRegistration(Structure):
    tag = "oadr:oadrQueryRegistration"
    request_id: RequestId = ""


class CreatePartyRegistration(Structure):
    tag = "oadr:oadrCreatePartyRegistration"
    request_id: RequestId = ""
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None
    profile: Annotated[str, At("oadr:oadrProfileName")]
    transport: Annotated[str, At("oadr:oadrTransportName")]
    transport_address: Annotated[str | None, At("oadr:oadrTransportAddress")] = None
    report_only: Annotated[bool, At("oadr:oadrReportOnly")] = False
    xml_signature: Annotated[bool, At("oadr:oadrXmlSignature")] = False
    ven_name: Annotated[str | None, At("oadr:oadrVenName")] = None
    pull: Annotated[bool | None, At("oadr:oadrHttpPullModel")] = None


class CreatedPartyRegistration(Structure):
    tag = "oadr:oadrCreatedPartyRegistration"
    outcome: EiResponse
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None
    vtn_id: Annotated[str, At("ei:vtnID")] = ""
    profiles: Annotated[tuple[Profile, ...], At("oadr:oadrProfiles/oadr:oadrProfile")] = ()
    poll_every: Annotated[timedelta | None, At("oadr:oadrRequestedOadrPollFreq/xcal:duration")] = None


class CancelPartyRegistration(Structure):
    tag = "oadr:oadrCancelPartyRegistration"
    request_id: RequestId = ""
    registration_id: Annotated[str, At("ei:registrationID")]
    ven_id: OptionalVenId = None


class CanceledPartyRegistration(Structure):
    tag = "oadr:oadrCanceledPartyRegistration"
    outcome: EiResponse
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None


class RequestReregistration(Structure):
    tag = "oadr:oadrRequestReregistration"
    ven_id: VenId
