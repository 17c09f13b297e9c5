"""`/metrics`."""

import asyncio
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import NamedTuple

from aiohttp import web
from prometheus_client import Metric
from prometheus_client.exposition import generate_latest

from gridshed_vtn.monitoring import figures
from gridshed_vtn.monitoring.health import Health
from gridshed_vtn.monitoring.latest import Latest
from gridshed_vtn.monitoring.siblings import Siblings
from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.services.core import Vtn

FLEET_FRESH_S, FLEET_PATIENCE_S = 1.0, 3.0
_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_THREAD = ThreadPoolExecutor(1, "metrics")  # the event loop's own may all be waiting for the database


class _Scrape(NamedTuple):
    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


class Monitor:
    def __init__(self, vtn: Vtn, endpoint: Endpoint, jobs: Collection[str] = ()) -> None:
        """`jobs` is the live set of those that this process runs."""
        self.health = Health(vtn.database, endpoint.traffic)
        self._vtn, self._endpoint, self._jobs = vtn, endpoint, jobs
        self._fleet = Latest(
            lambda: vtn.look(figures.of_fleet), fresh_s=FLEET_FRESH_S, patience_s=FLEET_PATIENCE_S
        )
        self._siblings: Siblings | None = None

    def as_worker(self, worker: int, data_dir: Path) -> AbstractAsyncContextManager[None]:
        self._siblings = Siblings(data_dir / "metrics", worker, self._own)
        return self._siblings.answering()

    async def scrape(self, _: web.Request) -> web.Response:
        ours = self._siblings.of_all() if self._siblings else self._own()
        families, fleet = await asyncio.gather(ours, self._of_fleet())
        body = generate_latest(_Scrape([*families, *fleet]))
        return web.Response(body=body, headers={"Content-Type": _CONTENT_TYPE})

    async def _of_fleet(self) -> list[Metric]:
        """A fleet that takes long to count is shown as it was at the scrape before."""
        if not (await self.health.checks())["database"]:
            return []
        return await self._fleet.get() or self._fleet.last or []

    async def _own(self) -> list[Metric]:
        checks = await self.health.checks()
        process = await asyncio.get_running_loop().run_in_executor(_THREAD, figures.of_process)
        return [*figures.of_node(self._vtn, self._endpoint, checks, self._jobs), *process]
