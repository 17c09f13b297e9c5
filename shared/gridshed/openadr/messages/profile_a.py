"""The four payloads of 2.0a. They are those of 2.0b, but for the fields marked `In20a` or `NOT_IN_20A`."""

from gridshed.openadr.messages.common import Response
from gridshed.openadr.messages.events import CreatedEvent, DistributeEvent, RequestEvent
from gridshed.openadr.profiles import Profile


class RequestEvent20a(RequestEvent):
    wire_profile = Profile.A


class DistributeEvent20a(DistributeEvent):
    wire_profile = Profile.A


class CreatedEvent20a(CreatedEvent):
    wire_profile = Profile.A


class Response20a(Response):
    wire_profile = Profile.A
