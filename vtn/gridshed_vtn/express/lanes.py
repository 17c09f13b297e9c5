"""A connection, for as long as it carries only plain OpenADR requests, one at a time."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, cast

from multidict import CIMultiDict, CIMultiDictProxy

from gridshed.openadr.http.server import IDLE_TIMEOUT_S, coded
from gridshed.openadr.services import BASE_PATHS
from gridshed_vtn import failures
from gridshed_vtn.express import heads
from gridshed_vtn.express.heads import LONGEST_HEAD, OPENING, Head
from gridshed_vtn.openadr.endpoint import Endpoint

SWEEP_EVERY_S = 2.0
_TEXT = {"Content-Type": "text/plain; charset=utf-8", **failures.SECURITY_HEADERS}
_NO_HEADERS = CIMultiDictProxy(CIMultiDict[str]())


class Lanes:
    """Those of one port. Call it for the protocol of a new connection; `fallback` gives aiohttp's."""

    def __init__(self, endpoint: Endpoint, fallback: Callable[[], asyncio.Protocol]) -> None:
        self.endpoint, self.fallback = endpoint, fallback
        self.open: set[Lane] = set()
        self.answering: set[asyncio.Task[None]] = set()
        self._timer = asyncio.get_running_loop().call_later(SWEEP_EVERY_S, self._keep_sweeping)

    def __call__(self) -> "Lane":
        return Lane(self)

    def _keep_sweeping(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(SWEEP_EVERY_S, self._keep_sweeping)
        self.sweep(time.monotonic(), SWEEP_EVERY_S)

    def sweep(self, now: float, patience_s: float) -> None:
        """Close idle connections, and leave slow requests to aiohttp, which has time-outs for them."""
        for lane in [
            each for each in self.open if each.since < now - (patience_s if each.pending else IDLE_TIMEOUT_S)
        ]:
            lane.leave()

    def close(self) -> None:
        self._timer.cancel()
        for lane in list(self.open):
            lane.transport.close()
        for task in self.answering:
            task.cancel()


class Lane(asyncio.Protocol):
    """To the endpoint, it stands for the request that it is serving."""

    __slots__ = ("_busy", "_full", "_lanes", "_short", "headers", "pending", "remote", "since", "transport")

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, self._busy, self._full, self.pending = lanes, False, False, b""
        self.headers = _NO_HEADERS

    def get_extra_info(self, name: str) -> Any:
        return self.transport.get_extra_info(name)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport, self.since = cast(asyncio.Transport, transport), time.monotonic()
        self.remote: str | None = (self.get_extra_info("peername") or (None,))[0]
        self._short = self._lanes.endpoint.files.are_short(self)
        self._lanes.open.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._lanes.open.discard(self)

    def pause_writing(self) -> None:
        self._full = True

    def resume_writing(self) -> None:
        self._full = False

    def data_received(self, data: bytes) -> None:
        if not (self.pending or self._busy):
            self.since = time.monotonic()
        self.pending += data
        if self._busy:
            self.transport.pause_reading()
        else:
            self._look()

    def leave(self) -> None:
        if self._busy or self.transport.is_closing():  # which can take long, for a client that is silent
            return
        if self.pending:
            self._hand_over()
        else:
            self.transport.close()

    def _look(self) -> None:
        data = self.pending
        end = data.find(b"\r\n\r\n", 0, LONGEST_HEAD)
        head = heads.read(data[:end]) if end > 0 and data.startswith(OPENING) else None
        missing = end + 4 + head.length - len(data) if head else -1
        # aiohttp also takes requests that overlap, and clients that do not read their replies.
        if not head or missing < 0 or self.transport.get_write_buffer_size():
            self._hand_over()
        elif not missing:
            self.pending, self._busy, self.headers = b"", True, head.headers
            self._lanes.endpoint.traffic.under_way += 1
            task = asyncio.get_running_loop().create_task(self._answer(head, data[end + 4 :]))
            self._lanes.answering.add(task)
            task.add_done_callback(self._lanes.answering.discard)
        elif self._lanes.endpoint.traffic.stopping:
            self._hand_over()

    def _hand_over(self) -> None:
        self._lanes.open.discard(self)
        protocol = self._lanes.fallback()
        self.transport.set_protocol(protocol)
        protocol.connection_made(self.transport)
        if self._full:  # the transport says so only once
            protocol.pause_writing()
        protocol.data_received(self.pending)

    async def _answer(self, head: Head, data: bytes) -> None:
        endpoint, traffic = self._lanes.endpoint, self._lanes.endpoint.traffic
        try:
            certificate = endpoint.admit(self, head.length)
            body = await endpoint.answer(head.profile, head.service, self, certificate, data)
            status, (headers, body) = 200, coded(body, head.coding)
        except Exception as error:
            path = f"{BASE_PATHS[head.profile]}/{head.service}"
            status, detail, more = failures.explained(error, traffic, "POST", path, self.remote)
            headers, body = _TEXT | more, detail.encode(errors="replace")
        finally:
            traffic.under_way -= 1
        now = time.monotonic()
        traffic.faces["openadr"].count(status, now - self.since)
        self._busy, self.headers, self.since = False, _NO_HEADERS, now
        if self.transport.is_closing():
            return
        closes = head.closes or self._short or traffic.stopping
        self.transport.write(heads.reply(status, headers, body, closes=closes))
        if closes:
            self.transport.close()
        elif self.pending:
            self.transport.resume_reading()
            self._look()
