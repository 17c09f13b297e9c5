"""How a VEN arrives, registers again and leaves."""

import asyncio

from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Poll, Response
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    CreatePartyRegistration,
    QueryRegistration,
    RequestReregistration,
)
from gridshed.openadr.messages.reports import (
    CreatedReport,
    CreateReport,
    RegisteredReport,
    RegisterReport,
    UpdateReport,
)
from gridshed.openadr.services import METADATA, REPORT
from gridshed.probe.desk import offered, request_for
from gridshed.probe.evidence import SILENCE, Exchange, Packet, new_id
from gridshed.probe.reports import latest_metadata
from gridshed.probe.ven.link import Ven


async def check_arrival(ven: Ven) -> None:
    card = ven.card
    (first, *_) = ven.heard(lambda packet: packet.as_a(CreatePartyRegistration))
    since = ven.inbox.index(first) + 1
    is_new = isinstance(first.message, CreatePartyRegistration) and not first.message.registration_id
    if is_new:
        card.saw("404", "the first registration has no registrationID")
        came = await ven.hear(lambda packet: packet.as_a(RegisterReport), since)
        card.check("405", came is not SILENCE, "a new VEN sends its metadata", Exchange(None, came))
        _metadata_came_first(ven, since)
    else:
        card.skip("309 404 405", "the VEN renewed a registration that it had from before this run")
        await ven.linger()

    got = await ven.ask(ven.desk.metadata(ven.ven_id), RegisteredReport)
    card.check("301", got.accepted(RegisteredReport), "the VTN's metadata is accepted", got)
    if is_new and not (ven.registration and ven.registration.report_only):
        came = await ven.hear(lambda packet: packet.as_a(RequestEvent), since)
        card.check("405", came is not SILENCE, "a new VEN sends oadrRequestEvent", Exchange(None, came))


def _metadata_came_first(ven: Ven, since: int) -> None:
    preliminary = (RequestEvent, QueryRegistration, CreatePartyRegistration)
    work = ven.heard(lambda packet: not isinstance(packet.message, preliminary), since)
    first = work[0] if work else SILENCE
    ven.card.check(
        "309", first.as_a(RegisterReport), "the first work is oadrRegisterReport", Exchange(None, first)
    )


def check_required_reports(ven: Ven) -> None:
    if metadata := latest_metadata(ven):
        evidence = Exchange(None, ven.heard(lambda packet: packet.message is metadata)[0])
        for name in ("TELEMETRY_USAGE", "TELEMETRY_STATUS"):
            ven.card.check("510", offered(metadata, name), f"{name} is offered", evidence)


async def check_renewal(ven: Ven) -> None:
    card, held = ven.card, ven.registration_id
    sent, since = await ven.deliver(RequestReregistration(ven_id=ven.ven_id))
    came = await ven.hear(lambda packet: packet.as_a(CreatePartyRegistration), since, ven.settings.timeout_s)
    evidence, renewal = Exchange(sent, came), came.as_a(CreatePartyRegistration)
    card.check("s8.4", renewal, "oadrRequestReregistration brings a registration", evidence)
    if not renewal:
        return
    # A pushed request's oadrResponse is in the HTTP reply, which the registration may overtake.
    before = ven.inbox[since : None if ven.pusher else ven.inbox.index(came)]
    confirmed = any(packet.as_a(Response) for packet in before)
    card.check("s8.4", confirmed, "oadrResponse comes before the registration", evidence)
    card.check(
        "402 s8.4", renewal.registration_id == held, "a renewal has the current registrationID", evidence
    )
    card.require("508", renewal.ven_id == ven.ven_id, "a renewal has the VEN's venID", evidence)
    await ven.linger()


async def check_dismissal(ven: Ven) -> None:
    """Ends with the VEN unregistered, so nothing can follow."""
    card, held = ven.card, ven.registration_id
    got = await _cancel(ven, new_id("no-such-registration"))
    card.check("400", got.code == Code.INVALID_ID, "cancelling a wrong registrationID gets 452", got)
    if got.accepted(CanceledPartyRegistration):
        card.skip("407", "the VEN left on a wrong registrationID")
        return
    got = await _cancel(ven, held)
    if not card.check("s8.4", got.accepted(CanceledPartyRegistration), "a cancellation is confirmed", got):
        card.skip("407", "the registration could not be cancelled")
        return
    since = ven.inbox.index(got.received) + 1
    ven.dismissed = True
    ven.inspector.waived.add("508")  # it has no venID any more
    if ven.pusher:
        ask = CreateReport(
            request_id=new_id("request"), requests=(request_for(METADATA, "0"),), ven_id=ven.ven_id
        )
        late = await ven.pusher.post(REPORT, ask, may_hang_up=True)
        card.check(
            "407", not late.accepted(CreatedReport), "a request after the cancellation is not served", late
        )
        return

    def carries_on(packet: Packet) -> bool:
        old_id = getattr(packet.message, "registration_id", None) == held
        return isinstance(packet.message, Poll | UpdateReport) or old_id

    await asyncio.sleep(min(ven.real_s(2.5 * ven.poll_gap_s), ven.patience_s))
    stragglers = ven.heard(carries_on, since)[1:]  # one may have been on its way
    evidence = Exchange(got.sent, stragglers[0]) if stragglers else None
    card.check("407", not stragglers, "polls and reports stop after the cancellation", evidence)


async def _cancel(ven: Ven, registration_id: str) -> Exchange:
    cancel = CancelPartyRegistration(
        request_id=new_id("request"), registration_id=registration_id, ven_id=ven.ven_id
    )
    return await ven.ask(cancel, CanceledPartyRegistration)
