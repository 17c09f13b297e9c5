"""Starts the VTN, and stops it."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from aiohttp import web
from yarl import URL

from gridshed.clock import Clock
from gridshed.daemon import bind, exclusive, is_loopback, own_folder
from gridshed.errors import GridshedError
from gridshed.openadr.codec import Xsd
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http.server import runner
from gridshed_vtn.app import build_app, build_openadr_app
from gridshed_vtn.feeds import watcher
from gridshed_vtn.notices import chores
from gridshed_vtn.notices.options import Options as NoticeOptions
from gridshed_vtn.notices.options import Post
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import warn_of_expiry
from gridshed_vtn.openadr.pusher import Pusher
from gridshed_vtn.protection import Options, Protection
from gridshed_vtn.services import first_admin, vens
from gridshed_vtn.services.core import Setup, Vtn
from gridshed_vtn.services.plans import planner
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.services.registration import Admission
from gridshed_vtn.services.settlement import verifier
from gridshed_vtn.store import engines
from gridshed_vtn.store.database import Database

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: Path
    host: str
    port: int
    openadr_port: int | None
    vtn_id: str
    database_url: str | None
    xsd_dir: Path | None
    strict: bool
    poll_every: timedelta
    silent_after: timedelta
    rate_limit: int
    open_registration: bool
    push_allow: Sequence[str]
    protection: Options
    notices: NoticeOptions


async def serve(settings: Settings, clock: Clock, announce: Callable[[str, str], None]) -> None:
    """Serve until cancelled. Once serving, `announce` is given the base URLs for people and for VENs."""
    protection = Protection(settings.protection, settings.host, settings.data_dir)
    if settings.openadr_port is not None and not settings.protection.client_ca:
        raise GridshedError("--openadr-port demands a client certificate, so it needs --client-ca")
    admission = Admission(
        settings.open_registration,
        PushPolicy.allowing(settings.push_allow, settings.protection.allow_plain_http),
    )
    envelope = Envelope(
        strict=settings.strict,
        xsd=Xsd(settings.xsd_dir) if settings.xsd_dir else None,
        signer=protection.signer,
        verifier=protection.verifier,
        require_signature=settings.protection.require_signatures,
    )
    post = Post(settings.notices)
    shared_tls = protection.server_tls(require_client=False)
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(bind(settings.host, settings.port, "--port"))
        ven_listener = None
        if settings.openadr_port is not None:
            ven_listener = stack.enter_context(bind(settings.host, settings.openadr_port, "--openadr-port"))
        setup = Setup(
            silent_after=settings.silent_after,
            sends_mail=post.sends_mail,
            allow_plain_http=settings.protection.allow_plain_http,
            openadr_port=ven_listener.getsockname()[1] if ven_listener else None,
        )
        vtn = await _open(stack, settings, clock, setup)
        if not protection.verifier:
            await vtn.run(vens.stop_expecting_signatures)
        exchange = Exchange(vtn, settings.vtn_id, settings.poll_every, admission)
        endpoint = Endpoint(exchange, envelope, protection.gate, settings.rate_limit)
        pusher = Pusher(exchange, envelope, protection.push_tls())
        app = build_app(vtn, endpoint, protection.gate.proxies)
        url = ven_url = await _listen(stack, app, settings.host, listener, shared_tls)
        if ven_listener:
            ven_tls = protection.server_tls(require_client=True)
            ven_url = await _listen(stack, build_openadr_app(endpoint), settings.host, ven_listener, ven_tls)
        if not (protection.authenticates_vens or is_loopback(settings.host)):
            log.warning(
                "VENs are not authenticated, so whoever knows a VEN's name can act as it; see --client-ca"
            )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(vtn.follow_other_nodes())
            tasks.create_task(pusher.run())
            tasks.create_task(watcher.watch(vtn))
            tasks.create_task(chores.run(vtn, post.senders(vtn, url)))
            tasks.create_task(verifier.run(vtn))
            tasks.create_task(planner.run(vtn))
            tasks.create_task(_watch_expiry(protection))
            announce(url, ven_url)


async def _open(stack: AsyncExitStack, settings: Settings, clock: Clock, setup: Setup) -> Vtn:
    given = settings.database_url
    url = engines.url_of(given) if given else engines.sqlite_url(settings.data_dir / "vtn.db")
    stack.enter_context(own_folder(settings.data_dir, "VTN"))
    if path := engines.file_of(url):  # a second VTN would change it behind this one's cache
        stack.enter_context(
            exclusive(path.with_name(f"{path.name}.lock"), f"another VTN is already using {path}")
        )
    vtn = Vtn(stack.enter_context(closing(Database(url))), clock, setup=setup)
    token, password = (os.environ.get(f"GRIDSHED_ADMIN_{name}", "").strip() for name in ("TOKEN", "PASSWORD"))
    for file in await first_admin.set_up_admin(vtn, settings.data_dir, token, password):
        log.info("a new %s is in %s", file.name.replace("-", " "), file)
    return vtn


async def _listen(
    stack: AsyncExitStack,
    app: web.Application,
    host: str,
    listener: socket.socket,
    tls: ssl.SSLContext | None,
) -> str:
    running = runner(app, access_log=None, shutdown_timeout=5)
    await running.setup()
    stack.push_async_callback(running.cleanup)
    await web.SockSite(running, listener, ssl_context=tls).start()
    return str(URL.build(scheme="https" if tls else "http", host=host, port=listener.getsockname()[1]))


async def _watch_expiry(protection: Protection) -> None:
    while True:
        for certificate in protection.own_certificates:
            warn_of_expiry("this VTN", certificate)
        await asyncio.sleep(3600)
