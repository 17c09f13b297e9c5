"""The 2.0b payloads, one module for each service."""

from gridshed.openadr.messages import common, events, opts, registration, reports

Message = (
    common.Poll
    | common.Response
    | registration.QueryRegistration
    | registration.CreatePartyRegistration
    | registration.CreatedPartyRegistration
    | registration.CancelPartyRegistration
    | registration.CanceledPartyRegistration
    | registration.RequestReregistration
    | events.RequestEvent
    | events.DistributeEvent
    | events.CreatedEvent
    | opts.CreateOpt
    | opts.CreatedOpt
    | opts.CancelOpt
    | opts.CanceledOpt
    | reports.RegisterReport
    | reports.RegisteredReport
    | reports.CreateReport
    | reports.CreatedReport
    | reports.UpdateReport
    | reports.UpdatedReport
    | reports.CancelReport
    | reports.CanceledReport
)
