"""Joining a VTN, being told from strangers, and leaving."""

from gridshed.openadr.errors import Code
from gridshed.openadr.messages.common import Poll
from gridshed.openadr.messages.registration import (
    CanceledPartyRegistration,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    QueryRegistration,
)
from gridshed.openadr.messages.reports import RegisteredReport, RegisterReport
from gridshed.probe.evidence import SILENCE, Exchange, new_id
from gridshed.probe.peer import StopError
from gridshed.probe.vtn import reports
from gridshed.probe.vtn.link import Vtn

_UNKNOWN = (Code.INVALID_ID, Code.NOT_REGISTERED)


async def join(vtn: Vtn) -> None:
    card = vtn.card
    if not vtn.is_2_0b:
        if not (got := await vtn.request_events()).served:
            raise _turned_away(vtn, got, f"the VTN does not serve the venID {vtn.ven_id}; enrol it")
        return
    query = await vtn.ask(QueryRegistration(request_id=new_id("request")), CreatedPartyRegistration)
    got, registered = await vtn.register(vtn.settings.ven_id)
    if not registered:
        raise _turned_away(vtn, got, f"the VTN did not register {vtn.name}; enrol or approve it")
    card.check("s8.4", query.reply(CreatedPartyRegistration), "a VEN can query, and then register", query)
    got = await vtn.offer_reports()
    card.check("405 510", got.accepted(RegisteredReport), "usage and status metadata is accepted", got)
    got = await vtn.request_events()
    card.check("405", got.served, "events can be requested", got)
    came = await vtn.hear(lambda packet: packet.as_a(RegisterReport))
    claim = "the VTN's own metadata comes by poll"
    card.check("301 309 405", came is not SILENCE, claim, Exchange(None, came))


def _turned_away(vtn: Vtn, got: Exchange, advice: str) -> StopError:
    if got.received.message is None:
        advice = f"{vtn.caller.url} does not answer in OpenADR {vtn.card.profile}"
    return StopError(f"{advice}: {got.received.summary}")


async def check_identities(vtn: Vtn) -> None:
    """With oadrRequestEvent, which takes nothing from the queue of a VEN that might have such an id."""
    card = vtn.card
    got = await vtn.send(vtn.event_request(new_id("stranger")))
    card.check("21 517", vtn.is_code(got.code, *_UNKNOWN), "a stranger's request gets 463 or 452", got)
    if not vtn.is_2_0b:
        return
    got = await vtn.send(Poll(ven_id=new_id("stranger")))
    card.check("517", got.code in _UNKNOWN, "a stranger's poll gets 463 or 452", got)
    if vtn.ven_id.swapcase() == vtn.ven_id:
        card.skip("512", "the venID has no letters")
    else:
        got = await vtn.send(vtn.event_request(vtn.ven_id.swapcase()))
        card.check("512", got.refused, "the venID in the other case is a stranger's", got)
    got = await vtn.send(QueryRegistration())
    card.check("44", got.accepted(CreatedPartyRegistration), "a query with no requestID is answered", got)


async def check_life_cycle(vtn: Vtn) -> None:
    """Ends with the probe unregistered."""
    card, ven_id = vtn.card, vtn.ven_id
    got, registered = await vtn.register(ven_id, vtn.registration_id)
    card.check("s8.4", registered and vtn.ven_id == ven_id, "a renewal keeps the venID", got)
    got, _ = await vtn.register(vtn.ven_id, new_id("no-such-registration"))
    card.check("400", got.code == Code.INVALID_ID, "renewing under a wrong registrationID gets 452", got)
    await _start_afresh(vtn)

    got = await _cancel(vtn, vtn.ven_id, new_id("no-such-registration"))
    card.check("400", got.code == Code.INVALID_ID, "cancelling a wrong registrationID gets 452", got)
    got = await _cancel(vtn, vtn.ven_id, vtn.registration_id)
    if not card.check("s8.4", got.accepted(CanceledPartyRegistration), "a VEN can cancel", got):
        card.skip("404 407", "the registration could not be cancelled")
        return
    del vtn.registrations[vtn.ven_id]
    got = await vtn.send(vtn.event_request())
    card.check("407", got.code in _UNKNOWN, "after cancelling, a request gets 463 or 452", got)
    got = await vtn.send(QueryRegistration(request_id=new_id("request")))
    reply = got.reply(CreatedPartyRegistration)
    card.check("404", reply and not reply.ven_id and not reply.registration_id, "a query gets no ids", got)


async def _start_afresh(vtn: Vtn) -> None:
    if vtn.settings.ven_id:
        vtn.card.skip("406", "the probe registers under a given venID")
        return
    request, old = reports.first_wanted(vtn), (vtn.ven_id, vtn.registration_id)
    _, registered = await vtn.register(None)
    if not registered or vtn.ven_id != old[0]:
        vtn.card.skip("406", "without its ids, the VTN did not know the probe for the same VEN")
        return
    vtn.card.skip("406", "the VTN had requested no report, so there was nothing to wipe")
    if request:
        got = await reports.update(vtn, request)
        vtn.card.check("406", got.refused, "after registering afresh, earlier requests are void", got)


async def leave(vtn: Vtn) -> None:
    for ven_id, registration_id in list(vtn.registrations.items()):
        if (await _cancel(vtn, ven_id, registration_id)).accepted(CanceledPartyRegistration):
            del vtn.registrations[ven_id]


async def _cancel(vtn: Vtn, ven_id: str, registration_id: str) -> Exchange:
    cancel = CancelPartyRegistration(
        request_id=new_id("request"), registration_id=registration_id, ven_id=ven_id
    )
    return await vtn.ask(cancel, CanceledPartyRegistration)
