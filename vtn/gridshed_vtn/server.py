"""Starts the VTN, and stops it."""

import asyncio
import logging
import os
import socket
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, closing
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import Any

from gridshed import watchdog
from gridshed.clock import Clock, open_clock
from gridshed.daemon import exclusive, is_loopback, name_in_logs, own_folder, run_until_stopped, start_logging
from gridshed.errors import GridshedError
from gridshed.openadr.codec import Xsd
from gridshed.openadr.envelope import Envelope
from gridshed_vtn import background, ports, tuning
from gridshed_vtn.app import build_app, build_openadr_app
from gridshed_vtn.listening import STOP_WITHIN_S, Listeners
from gridshed_vtn.monitoring.metrics import Monitor
from gridshed_vtn.notices import chores
from gridshed_vtn.notices.options import Post
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import warn_of_expiry
from gridshed_vtn.openadr.pusher import Pusher
from gridshed_vtn.protection import Protection
from gridshed_vtn.services import first_admin, nonces, roster
from gridshed_vtn.services.core import Setup, Vtn
from gridshed_vtn.services.nodes import Node
from gridshed_vtn.services.push_policy import PushPolicy
from gridshed_vtn.services.registration import Admission
from gridshed_vtn.settings import Settings
from gridshed_vtn.store import engines, nodes
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.safekeeping.files import lock_of

log = logging.getLogger(__name__)


def run(settings: Settings, announce: Callable[[str, str], None]) -> None:
    """This process is one node, until it is stopped."""
    start_logging(settings.log_format, sparing=True)
    work = serve(settings, open_clock(settings.clock_file), announce)
    run_until_stopped(work, tuning.new_event_loop, within_s=STOP_WITHIN_S)


async def serve(settings: Settings, clock: Clock, announce: Callable[[str, str], None]) -> None:
    """Serve until cancelled. Once serving, `announce` is given the base URLs for people and for VENs."""
    # A lone node keeps its nonces in files, so no signed poll waits for a commit or fails on a full disk.
    nonce_folder, alone = settings.data_dir / "nonces", engines.file_of(settings.database) is not None
    protection = Protection(settings.protection, settings.host, nonce_folder if alone else None)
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
    shared_tls, push_tls = protection.server_tls(require_client=False), protection.push_tls()
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(ports.take(settings, settings.port, "--port"))
        ven_listener = None
        if settings.openadr_port is not None:
            ven_listener = stack.enter_context(ports.take(settings, settings.openadr_port, "--openadr-port"))
        setup = Setup(
            silent_after=settings.silent_after,
            sends_mail=post.sends_mail,
            allow_plain_http=settings.protection.allow_plain_http,
            scheduler=settings.scheduler,
            openadr_port=ven_listener.getsockname()[1] if ven_listener else None,
        )
        vtn = await _open(stack, settings, clock, setup)
        if not alone:
            await nonces.start(vtn.database, nonce_folder, Clock().now())
        node = await _join(stack, vtn, settings, listener.getsockname()[1])
        exchange_of = partial(
            Exchange, vtn_id=settings.vtn_id, poll_every=settings.poll_every, admission=admission
        )
        endpoint = Endpoint(exchange_of(vtn), envelope, protection.gate, settings.rate_limit)
        monitor, listeners = Monitor(vtn, endpoint, node.jobs), Listeners(endpoint)
        if settings.worker is not None:
            await stack.enter_async_context(monitor.as_worker(settings.worker, settings.data_dir))
        stack.push_async_callback(listeners.close)
        app = build_app(vtn, endpoint, protection.gate.proxies, monitor)
        url = ven_url = await listeners.open(app, settings.host, listener, shared_tls)
        if ven_listener:
            ven_tls = protection.server_tls(require_client=True)
            ven_url = await listeners.open(build_openadr_app(endpoint), settings.host, ven_listener, ven_tls)
        if not (protection.authenticates_vens or is_loopback(settings.host)):
            log.warning(
                "VENs are not authenticated, so whoever knows a VEN's name can act as it; see --client-ca"
            )
        jobs = background.jobs(
            lambda own: Pusher(exchange_of(own), envelope, push_tls), post.senders(vtn, url)
        )
        await _side_by_side(
            partial(announce, url, ven_url),
            listeners.run(),
            watchdog.run(monitor.health.probe),
            vtn.follow_other_nodes(),
            node.run(jobs),
            chores.store_sightings(vtn),
            _watch_expiry(protection),
        )


async def _side_by_side(once_begun: Callable[[], None], *works: Coroutine[Any, Any, None]) -> None:
    try:
        async with asyncio.TaskGroup() as tasks:
            for work in works:
                tasks.create_task(work)
            once_begun()
    except* GridshedError as errors:
        raise errors.exceptions[0] from None


async def _open(stack: AsyncExitStack, settings: Settings, clock: Clock, setup: Setup) -> Vtn:
    if path := engines.file_of(settings.database):  # a second VTN would change it behind this one's cache
        stack.enter_context(own_folder(settings.data_dir, "VTN"))
        stack.enter_context(exclusive(lock_of(path), f"another VTN is already using {path}"))
    else:  # nodes may share it
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = stack.enter_context(closing(Database(settings.database, settings.data_dir / "backups")))
    return Vtn(database, clock, setup=setup)


async def _join(stack: AsyncExitStack, vtn: Vtn, settings: Settings, port: int) -> Node:
    """A node that does not fit in is refused before it changes anything."""
    member = nodes.Member(
        id=nodes.new_id(),
        host=socket.gethostname(),
        port=port,
        pid=os.getpid(),
        release=version("gridshed"),
        started_at=datetime.now(UTC),
        vtn_id=settings.vtn_id,
        options=settings.in_common(),
    )
    node = Node(vtn, member)
    name_in_logs(node.id)
    await stack.enter_async_context(node.joined())
    stack.push_async_callback(chores.store_last_sightings, vtn)
    token, password = (os.environ.get(f"GRIDSHED_ADMIN_{name}", "").strip() for name in ("TOKEN", "PASSWORD"))
    for file in await first_admin.set_up_admin(vtn, settings.data_dir, token, password):
        log.info("a new %s is in %s", file.name.replace("-", " "), file)
    await vtn.run(roster.review_signatures, member)
    return node


async def _watch_expiry(protection: Protection) -> None:
    while True:
        for certificate in protection.own_certificates:
            warn_of_expiry("this VTN", certificate)
        await asyncio.sleep(3600)
