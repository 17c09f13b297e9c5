"""Just enough HTTP/1.1 to post OpenADR, at a small part of what a general client costs."""

import asyncio
import re
import ssl
import sys
import time
from collections import deque
from functools import lru_cache
from itertools import count
from typing import NamedTuple, cast

from yarl import URL

from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.openadr.codec import CONTENT_TYPE, MAX_MESSAGE_BYTES
from gridshed.openadr.http import causes
from gridshed.openadr.services import BASE_PATH, SERVICE_OF
from gridshed.security.tls import shows_certificate

_STATUS_LINE = re.compile(r"HTTP/1\.([01]) (\d{3})\b")
_CHUNK = re.compile(rb"([0-9a-fA-F]{1,8})[^\r]*\r\n")


class NoReplyError(GridshedError):
    """The request may have been acted on, or not."""


_PORTS_AN_ADDRESS = 4096
_opened = count()


def _source_for(host: str) -> tuple[str, int] | None:
    """Linux takes milliseconds to find a port once half are in use, so a fleet on loopback spreads out."""
    block = next(_opened) // _PORTS_AN_ADDRESS
    return (
        (f"127.0.0.{2 + block % 250}", 0)
        if block and host.startswith("127.") and sys.platform == "linux"
        else None
    )


class Address:
    """A VTN's URL. One with no path gets the usual one."""

    def __init__(self, text: str) -> None:
        try:
            url = URL(text)
            self.host, self.port = url.raw_host or "", url.port or 0
        except ValueError:
            url, self.host, self.port = URL(), "", 0
        if "@" in text:
            raise GridshedError("an address takes no user or password")
        if url.scheme not in ("http", "https") or not (self.host and self.port) or url.query_string:
            raise GridshedError(f"give an address such as http://127.0.0.1:8080, not {excerpt(text)}")
        path = url.raw_path.rstrip("/") or BASE_PATH
        self.secure, self.root = url.scheme == "https", f"{url.origin()}{path.removesuffix(BASE_PATH)}"
        self.heads = {
            service: (
                f"POST {path}/{service} HTTP/1.1\r\nHost: {url.host_port_subcomponent}\r\n"
                f"User-Agent: gridshed-fleet\r\nContent-Type: {CONTENT_TYPE}\r\nContent-Length: "
            ).encode()
            for service in SERVICE_OF.values()
        }


class Head(NamedTuple):
    status: int
    length: int | None  # None: in chunks, or until the connection closes
    chunked: bool
    closes: bool
    retry_after: str


@lru_cache(maxsize=256)  # most heads are the same for a second at a time
def _head(data: bytes) -> Head:
    first, *lines = data.decode("latin-1").split("\r\n")
    fields = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    length = fields.get("content-length", "")
    if not (opening := _STATUS_LINE.match(first)) or not re.fullmatch("[0-9]{0,18}", length):
        raise NoReplyError("its answer was not HTTP")
    status, chunked = int(opening[2]), "chunked" in fields.get("transfer-encoding", "").lower()
    size = 0 if status in (204, 304) else int(length) if length and not chunked else None
    closes = opening[1] == "0" or "close" in fields.get("connection", "").lower()
    return Head(status, size, chunked, closes, fields.get("retry-after", ""))


def _dechunked(data: bytes) -> bytes | None:
    """None: there is more to come."""
    parts: list[bytes] = []
    at = 0
    while chunk := _CHUNK.match(data, at):
        if not (size := int(chunk[1], 16)):
            return b"".join(parts) if data.endswith(b"\r\n\r\n") else None
        parts.append(data[chunk.end() : chunk.end() + size])
        at = chunk.end() + size + 2
    return None


class _Socket(asyncio.Protocol):
    """One request at a time."""

    transport: asyncio.Transport

    def __init__(self) -> None:
        self.open, self._data = True, b""
        self._head: Head | None = None
        self._reply: asyncio.Future[tuple[Head, bytes]] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def send(self, request: bytes) -> asyncio.Future[tuple[Head, bytes]]:
        self._reply = asyncio.get_running_loop().create_future()
        if self.open:
            self.transport.write(request)
        else:
            self.drop(ConnectionResetError())
        return self._reply

    def data_received(self, data: bytes) -> None:
        try:
            self._take(self._data + data)
        except NoReplyError as error:
            self.drop(error)

    def _take(self, data: bytes) -> None:
        if len(data) > MAX_MESSAGE_BYTES:
            raise NoReplyError("its answer was too large")
        while not self._head and (end := data.find(b"\r\n\r\n")) >= 0:
            head, data = _head(data[:end]), data[end + 4 :]
            self._head = head if head.status >= 200 else None
        self._data = data
        if not self._head:
            return
        if self._head.chunked and (body := _dechunked(data)) is not None:
            self._finish(self._head, body)
        elif self._head.length is not None and len(data) >= self._head.length:
            self._finish(self._head, data[: self._head.length])

    def _finish(self, head: Head, body: bytes) -> None:
        reply, self._reply, self._head, self._data = self._reply, None, None, b""
        if reply and not reply.done():
            reply.set_result((head, body))
        if head.closes or not reply:
            self.close()

    def connection_lost(self, error: Exception | None) -> None:
        if self._head and self._head.length is None and not (self._head.chunked or error):
            self._finish(self._head, self._data)
        self.drop(error or ConnectionResetError())

    def drop(self, error: Exception) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_exception(error)
        self.close()

    def close(self) -> None:
        if self.open:
            self.open = False
            self.transport.abort()


class Timeouts:
    """One sweep for all requests is cheaper than a timer for each."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.waiting: dict[_Socket, float] = {}

    def longest_wait_s(self) -> float:
        now = time.monotonic()
        return now - min(self.waiting.values(), default=now)

    def sweep(self) -> None:
        long_ago = time.monotonic() - self.seconds
        for socket in [socket for socket, since in self.waiting.items() if since < long_ago]:
            socket.drop(TimeoutError())


class Pool:
    """Connections to one address, opened when first needed and used in turn, first come first served."""

    def __init__(self, address: Address, tls: ssl.SSLContext | None, timeouts: Timeouts, size: int) -> None:
        self.address, self._timeouts = address, timeouts
        self._tls = tls if address.secure else None
        self._idle: deque[_Socket | None] = deque([None] * size)
        self._queue: deque[asyncio.Future[_Socket | None]] = deque()

    def widen(self, more: int) -> None:
        for _ in range(more):
            self._release(None)

    async def post(self, service: str, body: bytes) -> tuple[Head, bytes, float]:
        """The reply, and the seconds that it took once a connection was free. Raises `NoReplyError`."""
        socket = self._idle.popleft() if self._idle else await self._turn()
        began, waiting = time.monotonic(), self._timeouts.waiting
        try:
            if not (socket and socket.open):
                socket = await self._connect()
            waiting[socket] = began
            head, data = await socket.send(b"%b%d\r\n\r\n%b" % (self.address.heads[service], len(body), body))
        except OSError as error:
            raise NoReplyError(self._cause(error)) from None
        except asyncio.CancelledError:
            if socket:
                socket.close()  # or the next request would get this one's reply
            raise
        finally:
            if socket:
                waiting.pop(socket, None)
            self._release(socket)
        return head, data, time.monotonic() - began

    async def _turn(self) -> _Socket | None:
        turn: asyncio.Future[_Socket | None] = asyncio.get_running_loop().create_future()
        self._queue.append(turn)
        try:
            return await turn
        except asyncio.CancelledError:
            if turn.done() and not turn.cancelled():
                self._release(turn.result())
            raise

    def _release(self, socket: _Socket | None) -> None:
        while self._queue:
            if not (turn := self._queue.popleft()).done():
                turn.set_result(socket)
                return
        self._idle.append(socket)

    async def _connect(self) -> _Socket:
        host, port = self.address.host, self.address.port
        async with asyncio.timeout(self._timeouts.seconds):
            _, socket = await asyncio.get_running_loop().create_connection(
                _Socket, host, port, ssl=self._tls, local_addr=_source_for(host)
            )
        return socket

    def _cause(self, error: OSError) -> str:
        if isinstance(error, ConnectionResetError | BrokenPipeError) and not self._tls:
            return "it closed the connection"
        if isinstance(error, TimeoutError | ssl.SSLError | ConnectionResetError):
            return causes.connection_failure(error, secure=True, has_certificate=shows_certificate(self._tls))
        return os_reason(error)

    def close(self) -> None:
        for socket in filter(None, self._idle):
            socket.close()
