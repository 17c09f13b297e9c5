"""The VTN's ports, and how they close without dropping a request."""

import asyncio
import logging
import socket
import ssl
import time

from aiohttp import web
from yarl import URL

from gridshed.openadr.http.server import runner
from gridshed_vtn.doors import Door
from gridshed_vtn.express.lanes import Lanes
from gridshed_vtn.openadr.endpoint import Endpoint

log = logging.getLogger(__name__)

STOP_WITHIN_S = 20  # whatever hangs
FINISH_WITHIN_S = 10  # requests that are under way
_ON_THE_WIRE_S, _LAST_BYTES_S = 0.1, 1


class Listeners:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, self._traffic = endpoint, endpoint.traffic
        self._lanes: list[Lanes] = []
        self._runners: list[web.AppRunner] = []
        self._doors: list[Door] = []

    async def open(
        self, app: web.Application, host: str, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> str:
        """Gives the base URL."""
        running = runner(app, access_log=None, shutdown_timeout=_LAST_BYTES_S)
        await running.setup()
        self._runners.append(running)
        assert running.server
        self._lanes.append(Lanes(self._endpoint, running.server))
        self._doors.append(Door(listener, self._lanes[-1], tls))
        return str(URL.build(scheme="https" if tls else "http", host=host, port=listener.getsockname()[1]))

    async def run(self) -> None:
        """Until cancelled. As a task of its own, it closes the ports while other tasks are still ending."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.close()

    async def close(self) -> None:
        runners, lanes, self._runners, self._lanes = self._runners, self._lanes, [], []
        self._traffic.stopping = True
        doors, self._doors = self._doors, []
        for door in doors:
            door.close()
        for port in lanes:
            port.sweep(time.monotonic(), 0)
        # aiohttp's own way of stopping reads no more, not even the rest of a body.
        if (
            any(each.server and each.server.connections for each in runners)
            or any(each.open or each.answering for each in lanes)
            or any(each.greetings for each in doors)
        ):
            await self._let_requests_finish()
        for greeting in [each for door in doors for each in door.greetings]:
            greeting.cancel()  # or it would open a lane to a VTN that has stopped
        for port in lanes:
            port.close()
        await asyncio.gather(*(each.cleanup() for each in runners))

    async def _let_requests_finish(self) -> None:
        deadline = time.monotonic() + FINISH_WITHIN_S
        while True:
            await asyncio.sleep(_ON_THE_WIRE_S)
            if not self._traffic.under_way:
                return
            if time.monotonic() >= deadline:
                log.warning("stopping with %d requests unanswered", self._traffic.under_way)
                return
