"""The network between one node and PostgreSQL, which can hold a transaction at its commit, or be cut."""

import asyncio
import re
from contextlib import suppress
from dataclasses import dataclass, field

_WROTE = re.compile(rb"C\0\0\0.(INSERT 0|UPDATE) [1-9]", re.DOTALL)  # the server's CommandComplete
_IDLE = b"Z\0\0\0\x05I"  # its ReadyForQuery, outside a transaction


@dataclass(eq=False)
class Session:
    ends: tuple
    sent: bytes = b""  # in this transaction
    wrote: bool = False
    committing: bool = False
    idle: bool = True

    def cut(self):
        for end in self.ends:
            end.transport.abort()


@dataclass
class Trap:
    committed: bool  # hold PostgreSQL's reply to the commit, and not the commit itself
    wanted: object  # says, given what the transaction has sent, whether it is the one
    session: Session | None = None
    released: asyncio.Event = field(default_factory=asyncio.Event)


class Wire:
    def __init__(self, database_port):
        self._database_port, self.sessions = database_port, set()
        self.connected, self._trap = True, None

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        self.connected = False
        for session in self.sessions:
            session.cut()

    def mend(self):
        self.connected = True

    def set_trap(self, committed, wanted):
        """For the next transaction that has written something."""
        self._trap = Trap(committed, wanted)
        return self._trap

    async def _join(self, from_node, to_node):
        with suppress(OSError, asyncio.CancelledError):
            if self.connected:
                from_server, to_server = await asyncio.open_connection("127.0.0.1", self._database_port)
                self.sessions.add(session := Session((to_node, to_server)))
                await asyncio.gather(
                    self._carry(session, from_node, to_server, self._see_query),
                    self._carry(session, from_server, to_node, self._see_result),
                )
                self.sessions.remove(session)
        to_node.close()

    async def _carry(self, session, source, sink, see):
        with suppress(OSError):
            while self.connected and (data := await source.read(2**16)):
                await see(session, data)
                if sink.is_closing():
                    break
                sink.write(data)
        sink.close()

    async def _see_query(self, session, data):
        session.sent = data if session.idle else session.sent + data
        session.idle, session.committing = False, session.wrote and b"COMMIT\0" in data
        if session.committing:
            await self._spring(session, committed=False)

    async def _see_result(self, session, data):
        if session.committing and b"COMMIT\0" in data:
            await self._spring(session, committed=True)
        session.idle = session.idle or data.endswith(_IDLE)
        session.wrote = not session.idle and (session.wrote or bool(_WROTE.search(data)))

    async def _spring(self, session, committed):
        trap = self._trap
        if trap and trap.committed == committed and trap.wanted(session.sent):
            self._trap, trap.session = None, session
            await trap.released.wait()
