"""Starts the VTN, and stops it."""

import asyncio
import logging
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from aiohttp import web
from yarl import URL

from gridshed.clock import Clock
from gridshed.daemon import bind, exclusive, own_folder
from gridshed.openadr.codec import Xsd
from gridshed_vtn.app import build_app
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.services import access
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store.database import Database, database_file

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: Path
    host: str
    port: int
    vtn_id: str
    database_url: str | None
    xsd_dir: Path | None
    poll_every: timedelta
    open_registration: bool


async def serve(settings: Settings, clock: Clock, announce: Callable[[str], None]) -> None:
    """Serve until cancelled. `announce` is given the base URL once requests are taken."""
    xsd = Xsd(settings.xsd_dir) if settings.xsd_dir else None
    path = database_file(settings.database_url) if settings.database_url else settings.data_dir / "vtn.db"
    with (
        bind(settings.host, settings.port, "--port") as listener,
        own_folder(settings.data_dir, "VTN"),
        # A second VTN would change the database behind this one's cache.
        exclusive(path.with_name(f"{path.name}.lock"), f"another VTN is already using {path}"),
        closing(Database(path)) as database,
    ):
        vtn = Vtn(database, clock)
        token, password = (
            os.environ.get(f"GRIDSHED_ADMIN_{name}", "").strip() for name in ("TOKEN", "PASSWORD")
        )
        for file in await access.set_up_admin(vtn, settings.data_dir, token, password):
            log.info("a new %s is in %s", file.name.replace("-", " "), file)
        exchange = Exchange(vtn, settings.vtn_id, settings.poll_every, settings.open_registration)
        runner = web.AppRunner(build_app(exchange, xsd), access_log=None, shutdown_timeout=5)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            announce(str(URL.build(scheme="http", host=settings.host, port=listener.getsockname()[1])))
            await asyncio.Future()
        finally:
            await runner.cleanup()
