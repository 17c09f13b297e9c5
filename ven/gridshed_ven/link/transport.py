"""Sends one message to the VTN, and returns its reply or a plain cause."""

import ssl
import uuid

import aiohttp

from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.openadr import Message, MessageError, decode, encode
from gridshed.openadr.codec import CONTENT_TYPE, MAX_MESSAGE_BYTES, name_of
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import Outcome, Poll
from gridshed.openadr.messages.registration import RequestReregistration
from gridshed.openadr.services import SERVICE_OF

TIMEOUT = aiohttp.ClientTimeout(total=30, connect=10)


class LinkError(GridshedError):
    """The VTN gave no usable answer."""


def new_request_id() -> str:
    return f"req-{uuid.uuid4().hex}"


class Transport:
    def __init__(self, http: aiohttp.ClientSession, url: str) -> None:
        self._http = http
        self.url = url.rstrip("/")

    async def send(self, message: Message, service: str | None = None) -> Message | None:
        """None stands for an empty reply. Raises `LinkError`, or `RefusalError` with the VTN's code."""
        body = await self._post(f"{self.url}/{service or SERVICE_OF[type(message)]}", encode(message))
        try:
            reply = decode(body) if body.strip() else None
        except MessageError as error:
            raise LinkError(f"the VTN at {self.url} sent an unreadable reply: {error}") from None
        if isinstance(reply, RequestReregistration) and not isinstance(message, Poll):
            raise RefusalError(Code.NOT_REGISTERED, "the VTN no longer knows this VEN")
        outcome: Outcome | None = getattr(reply, "outcome", None)
        if outcome and not outcome.ok:
            reason = excerpt(outcome.description, 200) if outcome.description else "no reason given"
            raise RefusalError(
                outcome.code, f"the VTN refused {name_of(message)} with code {outcome.code}: {reason}"
            )
        return reply

    async def _post(self, url: str, data: bytes) -> bytes:
        headers = {"Content-Type": CONTENT_TYPE, "Accept": CONTENT_TYPE}
        body = bytearray()
        try:
            async with self._http.post(
                url, data=data, headers=headers, timeout=TIMEOUT, allow_redirects=False
            ) as reply:
                async for chunk in reply.content.iter_chunked(2**16):
                    body += chunk
                    if len(body) > MAX_MESSAGE_BYTES:
                        break
        except (aiohttp.ClientError, TimeoutError) as error:
            raise LinkError(f"cannot reach the VTN at {self.url}: {_cause(error)}") from None
        if reply.status not in (200, 204):
            page = excerpt(body[:2000].decode(errors="replace"), 120)
            raise LinkError(f"the VTN answered HTTP {reply.status} at {url}: {page}")
        return bytes(body)


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"its certificate is not trusted: {getattr(error.certificate_error, 'verify_message', '')}"
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, aiohttp.ClientConnectorError):
        return os_reason(error.os_error)
    return "the connection was lost, or the answer was not HTTP"
