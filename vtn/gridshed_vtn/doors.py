"""Accepts all the connections that are waiting. uvloop takes one a turn, and so starves them under load."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

from gridshed.errors import os_reason
from gridshed_vtn.overload import Files

log = logging.getLogger(__name__)

_BACKLOG = 4096  # after a restart, a fleet connects at once
_REST_S = 0.01


class Door:
    def __init__(
        self, listener: socket.socket, server: Callable[[], asyncio.Protocol], tls: ssl.SSLContext | None
    ) -> None:
        self._listener, self._server, self._tls = listener, server, tls
        self._loop, self._files = asyncio.get_running_loop(), Files()
        self.greetings: set[asyncio.Task[None]] = set()  # handshakes that are under way
        self._wary = False  # once files have run short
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
                if self._wary and self._files.are_spent(self._next_file()):
                    self._rest("the limit on open files is near")
                    break
                connection, _ = self._listener.accept()
                self.greetings.add(greeting := self._loop.create_task(self._greet(connection)))
                greeting.add_done_callback(self.greetings.discard)
                self._wary |= self._files.are_spent(connection.fileno())
        except (BlockingIOError, ConnectionAbortedError):
            pass
        except OSError as error:
            self._rest(os_reason(error))

    def _next_file(self) -> int:
        os.close(number := os.dup(self._listener.fileno()))
        return number

    def _rest(self, cause: str) -> None:
        log.warning("new connections have to wait: %s", cause)
        self._loop.remove_reader(self._listener.fileno())
        self._loop.call_later(_REST_S, self._watch)

    async def _greet(self, connection: socket.socket) -> None:
        with suppress(OSError):  # a handshake that fails is the client's to report
            await self._loop.connect_accepted_socket(self._server, connection, ssl=self._tls)
