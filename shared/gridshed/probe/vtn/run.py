"""One run against a VTN, from the first query to tidying up."""

from gridshed.errors import GridshedError
from gridshed.openadr.profiles import Profile
from gridshed.probe.caller import calling
from gridshed.probe.catalogue import Role
from gridshed.probe.parts import Part
from gridshed.probe.reports import check_producer, withdraw_requests
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.settings import Settings, base_url
from gridshed.probe.tls import check_server
from gridshed.probe.vtn import registration
from gridshed.probe.vtn.events import check_events
from gridshed.probe.vtn.link import MOST_REQUESTS, Vtn
from gridshed.probe.vtn.opts import withdraw_opts
from gridshed.probe.vtn.reports import check_consumer
from gridshed.probe.vtn.signatures import check_signatures
from gridshed.probe.vtn.transport import check_transport


async def probe_vtn(url: str, name: str, settings: Settings) -> Scorecard:
    """Raises `GridshedError` if nothing at `url` answers in OpenADR."""
    card = Scorecard(Role.VTN, settings.profile)
    card.peer = base_url(url, settings.profile)
    if card.peer.startswith("http:") and (settings.identities or settings.ca or settings.pin):
        raise GridshedError("--cert, --ca and --pin are for an https:// address")
    vtn = Vtn(card, settings, name)
    if settings.profile is Profile.A:
        vtn.ven_id = vtn.ven_id or name
    async with calling(vtn, card.peer) as vtn.caller:
        async with vtn.until_stopped():
            await _check(vtn)
        if not vtn.inspector.has_read:
            raise GridshedError(card.stopped)
        async with vtn.until_stopped():
            await _tidy(vtn)
    card.notes += [f"the probe's opt {opt_id} may remain" for opt_id in vtn.opt_ids]
    card.notes += [f"the VTN may still have {ven_id} registered" for ven_id in vtn.registrations]
    return card


async def _check(vtn: Vtn) -> None:
    await registration.join(vtn)
    if vtn.begins(Part.HTTP):
        await check_transport(vtn)
    if vtn.begins(Part.SECURITY):
        await check_server(vtn, vtn.caller.url)
        await check_signatures(vtn)
    if vtn.begins(Part.EVENTS):
        await check_events(vtn)
    if vtn.is_2_0b and vtn.begins(Part.REPORTS):
        await check_producer(vtn)
        await withdraw_requests(vtn)
        await check_consumer(vtn)
    if vtn.begins(Part.REGISTRATION):
        await registration.check_identities(vtn)
        if vtn.is_2_0b:
            await registration.check_life_cycle(vtn)


async def _tidy(vtn: Vtn) -> None:
    vtn.requests_left = MOST_REQUESTS  # tidying is a few requests, however many the checks took
    await withdraw_opts(vtn)
    await withdraw_requests(vtn)
    await registration.leave(vtn)
