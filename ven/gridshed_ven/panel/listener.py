"""The panel's port, and the bounds that keep its callers from starving the VEN."""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import AsyncExitStack, closing

from aiohttp import web

from gridshed.daemon import bind
from gridshed.security import tls
from gridshed.security.authority import hosts_of
from gridshed.security.certificates import Identity
from gridshed_ven.panel import passwords
from gridshed_ven.panel.app import make_app
from gridshed_ven.panel.door import Door
from gridshed_ven.running import Running
from gridshed_ven.site.panel import PanelSettings

log = logging.getLogger(__name__)

MOST_CONNECTIONS = 64  # devices and the state need file descriptors too
_IDLE_S, _HANDSHAKE_S = 30, 10


async def serve(running: Running, settings: PanelSettings, opened: Callable[[], None]) -> None:
    """Until cancelled."""
    identity = Identity.load(settings.cert, settings.key) if settings.cert else None
    context = tls.server_context([identity], None, require_client=False) if identity else None
    names = [settings.host, *settings.names, *(hosts_of(identity.certificate) if identity else ())]
    async with AsyncExitStack() as stack:
        sock = stack.enter_context(bind(settings.host, settings.port, "panel.port"))
        door = stack.enter_context(closing(Door(running.state, running.clock)))
        await door.set_up(running.site.data_dir, os.environ.get(passwords.VARIABLE))
        runner = web.AppRunner(
            make_app(running, door, names),
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=_IDLE_S,
            shutdown_timeout=0.2,  # the building is handed back only after this
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        server = await asyncio.get_running_loop().create_server(
            lambda: _accept(runner),
            sock=sock,
            ssl=context,
            ssl_handshake_timeout=_HANDSHAKE_S if context else None,
        )
        stack.callback(server.close)
        opened()
        log.info("the panel is at %s", settings.url)
        await asyncio.Event().wait()


def _accept(runner: web.AppRunner) -> web.RequestHandler:
    """The oldest connections make room, so that idle ones cannot keep a manager out."""
    assert runner.server
    for oldest in runner.server.connections[: 1 - MOST_CONNECTIONS]:
        if oldest.transport:
            oldest.transport.abort()
    return runner.server()
