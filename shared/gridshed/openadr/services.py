"""Where each message is sent (rule 511)."""

from gridshed.openadr.messages import Message, common, events, opts, registration, reports
from gridshed.openadr.profiles import Profile

BASE_PATH = "/OpenADR2/Simple/2.0b"
BASE_PATHS = {Profile.A: "/OpenADR2/Simple", Profile.B: BASE_PATH}

EVENT, OPT, POLL, REGISTER, REPORT = "EiEvent", "EiOpt", "OadrPoll", "EiRegisterParty", "EiReport"
METADATA = "METADATA"  # the reportSpecifierID that asks for metadata (rule 327)

_EITHER_WAY: dict[type[Message], str] = {
    registration.CancelPartyRegistration: REGISTER,
    reports.RegisterReport: REPORT,
    reports.CreateReport: REPORT,
    reports.UpdateReport: REPORT,
    reports.CancelReport: REPORT,
}

# What a VEN posts to a VTN. oadrResponse is absent: it goes to the service of whatever it answers.
SERVICE_OF: dict[type[Message], str] = _EITHER_WAY | {
    common.Poll: POLL,
    registration.QueryRegistration: REGISTER,
    registration.CreatePartyRegistration: REGISTER,
    registration.CanceledPartyRegistration: REGISTER,
    events.RequestEvent: EVENT,
    events.CreatedEvent: EVENT,
    opts.CreateOpt: OPT,
    opts.CancelOpt: OPT,
    reports.RegisteredReport: REPORT,
    reports.CreatedReport: REPORT,
    reports.UpdatedReport: REPORT,
    reports.CanceledReport: REPORT,
}

# What a VTN posts to a VEN that takes pushes, and gives in answer to a poll to one that does not.
PUSH_SERVICE_OF: dict[type[Message], str] = _EITHER_WAY | {
    events.DistributeEvent: EVENT,
    registration.RequestReregistration: REGISTER,
    reports.CreatedReport: REPORT,
}
