"""EiRegisterParty."""

from datetime import timedelta
from typing import Annotated

from gridshed.openadr.binding import At, Structure
from gridshed.openadr.lexical import one_of
from gridshed.openadr.messages.common import EiResponse, OptionalVenId, Payload, RequestId, VenId

PROFILE = "2.0b"
TRANSPORT = "simpleHttp"

OptionalRegistrationId = Annotated[str | None, At("ei:registrationID?")]
ProfileName = Annotated[str, At("oadr:oadrProfileName", one_of(("2.0a", PROFILE)))]
TransportName = Annotated[str, At("oadr:oadrTransportName", one_of((TRANSPORT, "xmpp")))]
_SERVICE_NAME = one_of(("EiEvent", "EiOpt", "EiReport", "EiRegisterParty", "OadrPoll"))


class Transport(Structure):
    name: TransportName


class Profile(Structure):
    name: ProfileName
    transports: Annotated[tuple[Transport, ...], At("oadr:oadrTransports/oadr:oadrTransport+")]


OUR_PROFILES = (Profile(name=PROFILE, transports=(Transport(name=TRANSPORT),)),)


class Info(Structure):
    key: Annotated[str, At("oadr:oadrKey")]
    value: Annotated[str, At("oadr:oadrValue")]


class ServiceInfo(Structure):
    name: Annotated[str, At("oadr:oadrServiceName", _SERVICE_NAME)]
    info: Annotated[tuple[Info, ...], At("oadr:oadrInfo+")]


class Extension(Structure):
    name: Annotated[str, At("oadr:oadrExtensionName")]
    info: Annotated[tuple[Info, ...], At("oadr:oadrInfo*")] = ()


class QueryRegistration(Payload):
    tag = "oadr:oadrQueryRegistration"
    request_id: RequestId = ""


class CreatePartyRegistration(Payload):
    tag = "oadr:oadrCreatePartyRegistration"
    request_id: RequestId = ""
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None
    profile: ProfileName
    transport: TransportName
    transport_address: Annotated[str | None, At("oadr:oadrTransportAddress?")] = None
    report_only: Annotated[bool, At("oadr:oadrReportOnly", dispensable=True)] = False
    xml_signature: Annotated[bool, At("oadr:oadrXmlSignature", dispensable=True)] = False
    ven_name: Annotated[str | None, At("oadr:oadrVenName?")] = None
    pull: Annotated[bool | None, At("oadr:oadrHttpPullModel?")] = None


class CreatedPartyRegistration(Payload):
    tag = "oadr:oadrCreatedPartyRegistration"
    outcome: EiResponse
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None
    vtn_id: Annotated[str, At("ei:vtnID", dispensable=True)] = ""
    profiles: Annotated[tuple[Profile, ...], At("oadr:oadrProfiles/oadr:oadrProfile+", dispensable=True)] = ()
    poll_every: Annotated[timedelta | None, At("oadr:oadrRequestedOadrPollFreq?/xcal:duration")] = None
    services: Annotated[tuple[ServiceInfo, ...], At("oadr:oadrServiceSpecificInfo?/oadr:oadrService*")] = ()
    extensions: Annotated[tuple[Extension, ...], At("oadr:oadrExtensions?/oadr:oadrExtension*")] = ()


class CancelPartyRegistration(Payload):
    tag = "oadr:oadrCancelPartyRegistration"
    request_id: RequestId = ""
    registration_id: Annotated[str, At("ei:registrationID")]
    ven_id: OptionalVenId = None


class CanceledPartyRegistration(Payload):
    tag = "oadr:oadrCanceledPartyRegistration"
    outcome: EiResponse
    registration_id: OptionalRegistrationId = None
    ven_id: OptionalVenId = None


class RequestReregistration(Payload):
    tag = "oadr:oadrRequestReregistration"
    ven_id: VenId
