"""Posts to the peer: to a VTN, or to a VEN that takes pushes."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from http import HTTPStatus

from gridshed.openadr.http.client import Client, LinkError, RawReply
from gridshed.openadr.messages import Message
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.peer import Peer, StopError
from gridshed.security.tls import client_context

_SLOW_DOWN = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


class Caller:
    def __init__(self, peer: Peer, url: str, client: Client) -> None:
        self.url = url
        self._peer = peer
        self._client = client

    async def post(
        self,
        service: str,
        body: Message | bytes,
        *,
        label: str = "",
        method: str = "POST",
        headers: Mapping[str, str | None] | None = None,
        may_hang_up: bool = False,
    ) -> Exchange:
        """`label` says what is odd about the request. Hanging up on an odd one need not end the run."""
        card, inspector = self._peer.card, self._peer.inspector
        heading = f"{method} {service}" + f" ({label})" * bool(label)
        sent = inspector.write(heading, body)
        try:
            reply = await self._patiently(f"{self.url}/{service}", sent.data, method, headers)
        except LinkError as error:
            if may_hang_up:
                return Exchange(sent, Packet(str(error)))
            raise StopError(str(error)) from None
        received = Packet(f"HTTP {reply.status}", reply.body, status=reply.status, headers=reply.headers)
        if reply.status == HTTPStatus.OK and reply.body.strip():
            received = inspector.read(received, sent)
            chunked = "chunked" in reply.headers.get("Transfer-Encoding", "").lower()
            card.check("s9.1.9.4-6", not chunked, "replies are not chunked", Exchange(sent, received))
        return Exchange(sent, received)

    async def _patiently(
        self, url: str, data: bytes, method: str, headers: Mapping[str, str | None] | None
    ) -> RawReply:
        reply = await self._client.post_raw(url, data, method=method, headers=headers)
        if reply.status not in _SLOW_DOWN:
            return reply
        asked = reply.headers.get("Retry-After", "")
        pause_s = float(asked) if asked.isdecimal() else 1
        if pause_s <= self._peer.settings.timeout_s:
            await asyncio.sleep(pause_s)
            reply = await self._client.post_raw(url, data, method=method, headers=headers)
        if reply.status in _SLOW_DOWN:
            raise StopError(f"{url} is too busy: HTTP {reply.status}")
        return reply


@asynccontextmanager
async def calling(peer: Peer, url: str) -> AsyncIterator[Caller]:
    settings = peer.settings
    secure = url.startswith("https:")
    tls = client_context(next(iter(settings.identities), None), settings.ca) if secure else None
    name = f"the {peer.card.role.upper()}"
    async with Client(
        peer.inspector.envelope, peer=name, tls=tls, pin=settings.pin, timeout_s=settings.timeout_s
    ) as client:
        yield Caller(peer, url, client)
