"""The rules for every message, and those of EiRegisterParty and EiOpt."""

import re
from collections.abc import Iterator

from gridshed.errors import excerpt
from gridshed.openadr.lexical import BOOLEAN
from gridshed.openadr.namespaces import SCHEMA_LOCATIONS, local_name, qualified
from gridshed.openadr.profiles import Profile
from gridshed.openadr.rules.parts import Breach, Checks, Part, within

CHECKS = Checks()

_TIMES = ("date-time", "createdDateTime", "modificationDateTime")
_DURATIONS = ("duration", "startafter", "oadrMinPeriod", "oadrMaxPeriod")
_ONLY_FROM_VEN = "oadrPoll oadrRequestEvent oadrCreatedEvent oadrCreateOpt oadrCancelOpt"
_FROM_EITHER = """
    oadrResponse oadrCancelPartyRegistration oadrCanceledPartyRegistration oadrRegisterReport
    oadrRegisteredReport oadrCreateReport oadrCreatedReport oadrUpdateReport oadrUpdatedReport
    oadrCancelReport oadrCanceledReport
"""


def _times_and_durations(message: Part) -> list[Part]:
    elements = message.element.iter(*(f"{{*}}{name}" for name in _TIMES + _DURATIONS))
    return [Part(element) for element in elements if not len(element)]


@CHECKS.rule("1", _times_and_durations)
def _utc_and_whole_seconds(part: Part) -> Iterator[Breach]:
    if part.name in _TIMES and part.time() and not part.text().endswith("Z"):
        yield Breach(part, f"{excerpt(part.text())} must be in UTC and end in Z")
    if part.name in _DURATIONS and re.fullmatch(r"[+-]?P[^.]*\.\d*[A-Z]", part.text()):
        yield Breach(part, f"{excerpt(part.text())} must have no decimals")


@CHECKS.rule("23", within("oadrRequestEvent"), sender="vtn")
def _only_a_ven_asks_for_events(message: Part) -> Iterator[Breach]:
    yield Breach(message, "goes only from a VEN to a VTN")


@CHECKS.rule("45", within("*"))
def _no_schema_location(message: Part) -> Iterator[Breach]:
    for element in message.element.getroottree().iter("*"):
        for name in SCHEMA_LOCATIONS:
            if name in element.attrib:
                yield Breach(Part(element), f"must not have a {local_name(name)} attribute")


@CHECKS.rule("508", within(_ONLY_FROM_VEN))
@CHECKS.rule("508", within("oadrCreatePartyRegistration", where=lambda part: part.text("registrationID")))
@CHECKS.rule("508", within(_FROM_EITHER, where=lambda part: not part.is_20a), sender="ven")
def _ven_names_itself(message: Part) -> Iterator[Breach]:
    holder = message.first("eiRequestEvent") or message.first("eiCreatedEvent") or message
    if not holder.text("venID"):
        yield Breach(holder, "must have a venID that is not empty")


@CHECKS.rule("509", within("*", where=lambda part: not part.is_20a))
def _schema_version(message: Part) -> Iterator[Breach]:
    version = message.element.get(qualified("ei:schemaVersion"))
    if version is None:
        yield Breach(message, "must have the attribute ei:schemaVersion")
    elif version.strip() not in set(Profile):
        yield Breach(message, f"has the schemaVersion {excerpt(version)}, which must be 2.0a or 2.0b")


@CHECKS.rule("402", within("oadrCreatePartyRegistration"))
def _says_how_it_is_reached(message: Part) -> Iterator[Breach]:
    if message.text("oadrTransportName") != "simpleHttp":
        return
    if not message.text("oadrHttpPullModel"):
        yield Breach(message, "must have oadrHttpPullModel, as its transport is simpleHttp")
    elif message.value(BOOLEAN, "oadrHttpPullModel") is False and not message.text("oadrTransportAddress"):
        yield Breach(message, "must have oadrTransportAddress, as it asks to be pushed to")


@CHECKS.rule("204", within("oadrCreateOpt"))
@CHECKS.rule("208", within("oadrCancelOpt"))
def _opt_is_named(message: Part) -> Iterator[Breach]:
    if not message.text("optID"):
        yield Breach(message, "must have an optID that is not empty")


@CHECKS.rule("206", within("oadrCreateOpt", where=lambda part: part.text("qualifiedEventID")))
def _event_opt_is_no_schedule(message: Part) -> Iterator[Breach]:
    for part in message.all("marketContext") + message.all("vavailability"):
        if part.text():
            yield Breach(part, "must not be in an opt for one event")


@CHECKS.rule("33", within("oadrCreateOpt", "vavailability/components/available/properties/duration"))
@CHECKS.rule("33", within("oadrDistributeEvent", "oadrEvent/eiEvent/eiActivePeriod/properties/duration"))
@CHECKS.rule("33", within("*", "oadrEvent/eiEvent/eiEventSignals/eiEventSignal/intervals/interval/duration"))
@CHECKS.rule("33", within("*", "oadrReportRequest/reportSpecifier/granularity"))
@CHECKS.rule("33", within("*", "oadrReportRequest/reportSpecifier/reportBackDuration"))
def _lasts_no_less_than_nothing(part: Part) -> Iterator[Breach]:
    if (duration := part.duration()) and duration.days < 0:
        yield Breach(part, f"{excerpt(part.text())} must not be negative")
