"""The payloads: those of 2.0b in one module for each service, and the four of 2.0a."""

from gridshed.openadr.messages import (
    common,
    events,
    intervals,
    opts,
    profile_a,
    registration,
    reports,
    targets,
)

__all__ = [
    "Message",
    "common",
    "events",
    "intervals",
    "opts",
    "profile_a",
    "registration",
    "reports",
    "targets",
]

Message20b = (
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
Message = (
    Message20b
    | profile_a.RequestEvent20a
    | profile_a.DistributeEvent20a
    | profile_a.CreatedEvent20a
    | profile_a.Response20a
)
