"""One UDP socket, shared by every BACnet device that is reached through it.

bacpypes3's own stack would broadcast to find a router, share a port that is in use without a word,
and answer itself on loopback. So it only encodes, and what is sent is decided here.
"""

import asyncio
import errno
import logging
import socket
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary

from bacpypes3.apdu import APDU, AbortPDU, APCISequence, ComplexAckPDU, ErrorPDU, RejectPDU, SimpleAckPDU

from gridshed.daemon import Condition
from gridshed.errors import os_reason
from gridshed_ven.adapters.bacnet_frames import Function, Message, confirmed, framed, unframed
from gridshed_ven.adapters.bacnet_network import Socket, Station

log = logging.getLogger(__name__)

TRIES = 3
_ANSWERS = (SimpleAckPDU, ComplexAckPDU, ErrorPDU, RejectPDU, AbortPDU)
_Peer = tuple[str, int, bytes]


def _peer(station: Station) -> _Peer:
    """Without the port, since some devices answer from another."""
    return station.host, station.network, station.mac


class UdpPort:
    def __init__(self, local: Socket) -> None:
        self._loop = asyncio.get_running_loop()
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._socket.bind(local)
        except OSError as error:
            self._socket.close()
            hint = ", perhaps by a running VEN" if error.errno == errno.EADDRINUSE else ""
            raise OSError(f"cannot listen on {local[0]}:{local[1]}: {os_reason(error)}{hint}") from None
        self.users = 0
        self.listeners: list[Callable[[Message], None]] = []
        self._asked: Counter[_Peer] = Counter()
        self._waiting: dict[tuple[_Peer, int], asyncio.Future[APDU]] = {}
        self._results: dict[Socket, asyncio.Future[int]] = {}
        self._renewals: dict[Socket, asyncio.Task[None]] = {}
        self._registering = asyncio.Lock()
        self._listen(self._socket)

    async def ask(self, station: Station, request: APCISequence, timeout_s: float) -> APDU:
        peer = _peer(station)
        for _ in range(256):
            self._asked[peer] += 1
            if (key := (peer, self._asked[peer] % 256)) not in self._waiting:
                break
        else:
            raise OSError("too many requests are waiting")
        answer = self._waiting[key] = self._loop.create_future()
        try:
            await self._repeat(
                confirmed(request, key[1], station), (station.host, station.port), answer, timeout_s
            )
            return answer.result()
        finally:
            del self._waiting[key]

    def send(self, data: bytes, to: Socket, *, broadcast: bool = False) -> None:
        """The system refuses a broadcast address unless `broadcast` is given."""
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, broadcast)
        with suppress(BlockingIOError):  # as if it were lost on the way
            self._socket.sendto(data, to)

    async def register(self, bbmd: Socket, ttl_s: int, timeout_s: float) -> None:
        """As a foreign device, so that the BBMD passes broadcasts on both ways."""
        name = f"the BBMD at {bbmd[0]}:{bbmd[1]}"
        async with self._registering:
            result = self._results[bbmd] = self._loop.create_future()
            try:
                await self._repeat(framed(Function.REGISTER, ttl_s.to_bytes(2)), bbmd, result, timeout_s)
            except TimeoutError:
                raise OSError(f"no answer from {name}") from None
        if result.result():
            raise OSError(f"{name} refuses to register a foreign device")

    def stay_registered(self, bbmd: Socket, ttl_s: int, timeout_s: float) -> None:
        if bbmd not in self._renewals:
            self._renewals[bbmd] = self._loop.create_task(self._renew(bbmd, ttl_s, timeout_s))

    @contextmanager
    def hearing(self, broadcasts: list[Socket]) -> Iterator[None]:
        """A socket that is bound to one address hears no broadcast."""
        sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in broadcasts]
        try:
            for sock, address in zip(sockets, broadcasts, strict=True):
                with suppress(
                    OSError
                ):  # another program has the port; answers sent straight to us still come
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
                    sock.bind(address)
                    self._listen(sock)
            yield
        finally:
            for sock in sockets:
                self._close(sock)

    def release(self) -> None:
        self.users -= 1
        if not self.users:
            for renewal in self._renewals.values():
                renewal.cancel()
            self._close(self._socket)

    async def _renew(self, bbmd: Socket, ttl_s: int, timeout_s: float) -> None:
        condition = Condition(log, f"registered with the BBMD at {bbmd[0]}:{bbmd[1]} again")
        while True:
            pause_s = ttl_s / 2
            try:
                await self.register(bbmd, ttl_s, timeout_s)
                condition.cleared()
            except OSError as error:
                condition.failed(f"{os_reason(error)}; retrying")
                pause_s = min(pause_s, 10)
            await asyncio.sleep(pause_s)

    async def _repeat(
        self, data: bytes, to: Socket, answer: asyncio.Future[APDU] | asyncio.Future[int], timeout_s: float
    ) -> None:
        for _ in range(TRIES):
            self.send(data, to)
            await asyncio.wait([answer], timeout=timeout_s / TRIES)
            if answer.done():
                return
        raise TimeoutError("no answer")

    def _listen(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        self._loop.add_reader(sock, self._receive, sock)

    def _close(self, sock: socket.socket) -> None:
        if not self._loop.is_closed():
            self._loop.remove_reader(sock)
        sock.close()

    def _receive(self, sock: socket.socket) -> None:
        try:
            data, sender = sock.recvfrom(2048)
        except OSError:
            return
        message = unframed(data, sender)
        if isinstance(message, int):
            if (result := self._results.get(sender)) and not result.done():
                result.set_result(message)
        elif message and isinstance(message.apdu, _ANSWERS):
            answer = self._waiting.get((_peer(message.source), message.apdu.apduInvokeID))
            if answer and not answer.done():
                answer.set_result(message.apdu)
        elif message:
            for listener in self.listeners:
                listener(message)


_ports: WeakValueDictionary[tuple[object, Socket], UdpPort] = WeakValueDictionary()


def shared_port(local: Socket) -> UdpPort:
    """Port 0 is any free one. `release` it when done."""
    key = (asyncio.get_running_loop(), local)
    port = _ports.get(key)
    if not (port and port.users):
        port = _ports[key] = UdpPort(local)
    port.users += 1
    return port
