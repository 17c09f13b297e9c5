"""Which of the VTN's services takes each message that a VEN sends (rule 511)."""

from gridshed.openadr.messages import Message, common, events, registration, reports

BASE_PATH = "/OpenADR2/Simple/2.0b"

# oadrResponse is absent: it goes to the service of whatever it answers.
SERVICE_OF: dict[type[Message], str] = {
    common.Poll: "OadrPoll",
    registration.QueryRegistration: "EiRegisterParty",
    registration.CreatePartyRegistration: "EiRegisterParty",
    registration.CancelPartyRegistration: "EiRegisterParty",
    registration.CanceledPartyRegistration: "EiRegisterParty",
    events.RequestEvent: "EiEvent",
    events.CreatedEvent: "EiEvent",
    reports.RegisterReport: "EiReport",
    reports.RegisteredReport: "EiReport",
    reports.CreatedReport: "EiReport",
    reports.UpdateReport: "EiReport",
    reports.CanceledReport: "EiReport",
}
