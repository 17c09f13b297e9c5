"""One run against a VEN, from listening to tidying up."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

from aiohttp import web

from gridshed.daemon import bind, is_loopback
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.http.server import runner
from gridshed.openadr.lexical import URI
from gridshed.openadr.messages.events import RequestEvent
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS, EVENT
from gridshed.probe.caller import Caller, calling
from gridshed.probe.catalogue import Role
from gridshed.probe.parts import Part
from gridshed.probe.peer import StopError
from gridshed.probe.reports import check_producer, withdraw_requests
from gridshed.probe.scorecard import Scorecard
from gridshed.probe.serving import check_refusals
from gridshed.probe.settings import Settings, base_url
from gridshed.probe.tls import check_server, probing_context
from gridshed.probe.ven import polling, registration
from gridshed.probe.ven.distributions import listing, withdraw_events
from gridshed.probe.ven.events import check_events
from gridshed.probe.ven.host import Host
from gridshed.probe.ven.link import Stage, Ven
from gridshed.probe.ven.outages import check_outages
from gridshed.probe.ven.samples import OWN_CONTEXT
from gridshed.probe.ven.signatures import check_signatures


async def probe_ven(stage: Stage, settings: Settings) -> Scorecard:
    """The first thing told is the probe's own URL. Raises `GridshedError` if no VEN comes."""
    _check_choices(stage, settings)
    card = Scorecard(Role.VEN, settings.profile)
    ven = Ven(card, settings, stage)
    async with AsyncExitStack() as stack:
        url = await stack.enter_async_context(_serving(ven))
        settings.tell(f"Point the VEN at {url} (vtnID {stage.vtn_id}). Waiting up to {settings.wait_s:g} s.")
        async with ven.until_stopped():
            await _meet(ven, stack)
            await _check(ven)
        if not (ven.inbox or ven.unwithdrawn):
            raise GridshedError(card.stopped)
        ven.patience_s = min(ven.patience_s, max(settings.timeout_s, ven.real_s(2 * ven.poll_gap_s)))
        async with ven.until_stopped():
            await withdraw_events(ven)
            await withdraw_requests(ven)
    if ven.unwithdrawn:
        card.notes.append(
            "the VEN may still hold test events named probe-...; its VTN's next list cancels them"
        )
    if ven.desk.running:
        card.notes.append("the VEN may still hold report requests named probe-report-...")
    return card


def _check_choices(stage: Stage, settings: Settings) -> None:
    if not (settings.identities or is_loopback(stage.host) or stage.allow_plain_http):
        raise GridshedError(f"listening on {stage.host} needs --cert, or else --allow-plain-http")
    if settings.ca and not settings.identities:
        raise GridshedError("--ca is for TLS, which needs --cert")
    try:
        URI.write(stage.market_context or OWN_CONTEXT)
    except ValueError as error:
        raise GridshedError(f"--market-context {excerpt(stage.market_context)} {error}") from None
    if stage.push_url:
        base_url(stage.push_url, settings.profile)
    if stage.push_url and settings.profile is Profile.A and not settings.ven_id:
        raise GridshedError("a 2.0a VEN that takes pushes does not say who it is; give --ven-id")


@asynccontextmanager
async def _serving(ven: Ven) -> AsyncIterator[str]:
    stage, app = ven.stage, web.Application()
    app.router.add_route("*", "/{path:.*}", Host(ven).handle)
    tls = probing_context(ven) if ven.settings.identities else None
    with bind(stage.host, stage.port, "--port") as listener:
        server = runner(app, shutdown_timeout=0.5)
        await server.setup()
        try:
            await web.SockSite(server, listener, ssl_context=tls).start()
            host = f"[{stage.host}]" if ":" in stage.host else stage.host
            yield f"http{'s' * bool(tls)}://{host}:{listener.getsockname()[1]}{BASE_PATHS[ven.card.profile]}"
        finally:
            await server.cleanup()


async def _meet(ven: Ven, stack: AsyncExitStack) -> None:
    def arrived() -> object:
        return ven.registration if ven.is_2_0b else ven.ven_id and (ven.address or ven.stage.push_url)

    if not await ven.until(arrived, ven.settings.wait_s):
        what = "the VEN did not register" if ven.inbox else "no VEN called"
        raise StopError(f"{what} within {ven.settings.wait_s:g} s; see --wait")
    name = ven.registration and ven.registration.ven_name
    ven.card.peer = (
        f"{excerpt(name)}, venID {excerpt(ven.ven_id)}" if name else f"venID {excerpt(ven.ven_id)}"
    )
    if url := await _push_url(ven):
        ven.pusher = await stack.enter_async_context(calling(ven, url))
    if ven.pusher and not ven.is_2_0b:
        await _knock(ven, ven.pusher)


async def _knock(ven: Ven, pusher: Caller) -> None:
    """A 2.0a VEN that takes pushes does not call first, so it is tried until it listens."""
    deadline = time.monotonic() + ven.settings.wait_s
    while time.monotonic() < deadline:
        if (await pusher.post(EVENT, listing(ven), may_hang_up=True)).received.status:
            return
        await asyncio.sleep(1)
    raise StopError(f"no VEN listened at {pusher.url} within {ven.settings.wait_s:g} s; see --wait")


async def _push_url(ven: Ven) -> str | None:
    """A VEN's word alone does not aim the probe at any machine but its own."""
    asked, stage = ven.registration, ven.stage
    if asked and (asked.pull or not asked.transport_address):
        return None
    if not (address := stage.push_url or (asked and asked.transport_address)):
        return None
    try:
        url = base_url(address, ven.card.profile)
    except GridshedError as error:
        raise StopError(f"the VEN's oadrTransportAddress: {error}") from None
    host = urlsplit(url).hostname or ""
    if not (stage.push_url or host == ven.address or (is_loopback(host) and is_loopback(ven.address))):
        raise StopError(
            f"the VEN at {ven.address} wants pushes at {excerpt(url, 200)}; allow that with --push-url"
        )
    if url.startswith("http:") and not (is_loopback(host) or stage.allow_plain_http):
        raise StopError(f"pushing to {excerpt(url, 200)} without TLS needs --allow-plain-http")
    return url


async def _check(ven: Ven) -> None:
    if ven.is_2_0b:
        await registration.check_arrival(ven)
    if not ven.pusher:
        await polling.check_idle_rate(ven)
    if ven.registration and ven.registration.report_only:
        ven.card.skip_section("EiEvent", "the VEN is report-only")
    elif ven.begins(Part.EVENTS):
        await check_events(ven)
    if ven.is_2_0b and ven.begins(Part.REPORTS):
        await check_producer(ven)
        await withdraw_requests(ven)
        registration.check_required_reports(ven)
    polling.check_eagerness(ven)
    if ven.begins(Part.SECURITY):
        await check_signatures(ven)
        if ven.pusher:
            await check_server(ven, ven.pusher.url)
    if ven.begins(Part.HTTP):
        if ven.pusher:
            await check_refusals(ven, ven.pusher, listing(ven), RequestEvent(ven_id=ven.ven_id))
        await check_outages(ven)
    await withdraw_events(ven)  # while the VEN still listens
    if ven.is_2_0b and ven.begins(Part.REGISTRATION):
        await registration.check_renewal(ven)
        await registration.check_dismissal(ven)
