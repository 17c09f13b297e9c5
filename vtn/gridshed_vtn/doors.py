"""Accepts all the connections that are waiting. uvloop takes one a turn, and so starves them under load."""

import asyncio
import logging
import socket
import ssl
from contextlib import suppress

from aiohttp import web

from gridshed.errors import os_reason

log = logging.getLogger(__name__)

_BACKLOG = 4096  # after a restart, a fleet connects at once
_REST_S = 0.1


class Door:
    def __init__(self, listener: socket.socket, server: web.Server, tls: ssl.SSLContext | None) -> None:
        self._listener, self._server, self._tls = listener, server, tls
        self._loop = asyncio.get_running_loop()
        self._greetings: set[asyncio.Task[None]] = set()
        listener.setblocking(False)
        listener.listen(_BACKLOG)
        self._watch()

    def close(self) -> None:
        self._loop.remove_reader(self._listener.fileno())
        self._listener.close()

    def _watch(self) -> None:
        if self._listener.fileno() >= 0:
            self._loop.add_reader(self._listener.fileno(), self._accept)

    def _accept(self) -> None:
        try:
            for _ in range(_BACKLOG):
                greeting = self._loop.create_task(self._greet(self._listener.accept()[0]))
                self._greetings.add(greeting)
                greeting.add_done_callback(self._greetings.discard)
        except (BlockingIOError, ConnectionAbortedError):
            pass
        except OSError as error:  # out of files or memory: they wait in the backlog
            log.warning("cannot take more connections: %s", os_reason(error))
            self._loop.remove_reader(self._listener.fileno())
            self._loop.call_later(_REST_S, self._watch)

    async def _greet(self, connection: socket.socket) -> None:
        with suppress(OSError):  # a handshake that fails is the client's to report
            await self._loop.connect_accepted_socket(self._server, connection, ssl=self._tls)
