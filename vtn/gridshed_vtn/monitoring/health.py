"""Whether a node is ready for requests, and whether it is stuck."""

import asyncio
from functools import partial

from aiohttp import web

from gridshed_vtn.monitoring.latest import Latest
from gridshed_vtn.store import pulse
from gridshed_vtn.store.changes import Changes
from gridshed_vtn.store.database import Database
from gridshed_vtn.traffic import Traffic

FRESH_S, PATIENCE_S = 1.0, 2.0


class Health:
    def __init__(self, database: Database, traffic: Traffic) -> None:
        self._database, self._traffic = database, traffic
        latest = partial(Latest[bool], fresh_s=FRESH_S, patience_s=PATIENCE_S)
        self._answers = latest(lambda: database.glance(pulse.answers))
        self._keeps_waiting = latest(lambda: database.read(pulse.keeps_anybody_waiting))
        self._takes_work = latest(lambda: database.change(lambda _: True, Changes(), lambda _: None, ()))

    async def checks(self) -> dict[str, bool]:
        return {
            "database": bool(await self._answers.get()),
            "in_step": self._database.in_step,
            "accepting": not self._traffic.stopping,
        }

    async def readiness(self, _: web.Request) -> web.Response:
        checks = await self.checks()
        if all(checks.values()):
            return web.json_response({"status": "ready", "checks": checks})
        return web.json_response({"status": "not ready", "checks": checks}, status=503)

    async def probe(self) -> None:
        """For the watchdog. It hangs while reads or transactions do, unless that is the database's doing."""
        while await self._takes_work.hangs() or await self._answers.hangs():
            if not self._database.in_step or await self._keeps_waiting.get():
                return
            await asyncio.sleep(FRESH_S)
