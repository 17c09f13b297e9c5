"""Posting a message to a peer: its reply, or one line that says what went wrong."""

import ssl
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import aiohttp
from aiohttp.connector import Connection
from yarl import URL

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.codec import CONTENT_TYPE, MAX_MESSAGE_BYTES
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.errors import MessageError
from gridshed.openadr.http import causes, codings
from gridshed.openadr.http.pacing import retry_after_s
from gridshed.openadr.messages import Message
from gridshed.openadr.profiles import Profile
from gridshed.openadr.signatures import SignatureError
from gridshed.security import certificates
from gridshed.security.tls import client_context, for_pinning, peer_certificate, shows_certificate

TIMEOUT_S, CONNECT_TIMEOUT_S = 30.0, 10.0

_HEADERS = {"Content-Type": CONTENT_TYPE, "Accept": CONTENT_TYPE, "Accept-Encoding": codings.ACCEPTED}
_NOT_TO_RESEND = (404, 406, 501)  # section 9.1.5

Tap = Callable[[bool, str, bytes], None]


class LinkError(GridshedError):
    """The peer gave no usable answer."""

    def __init__(self, cause: str, status: int | None = None, retry_after_s: float | None = None) -> None:
        super().__init__(cause)
        self.status, self.retry_after_s = status, retry_after_s
        self.resend = status not in _NOT_TO_RESEND


@dataclass(frozen=True)
class RawReply:
    status: int
    headers: Mapping[str, str]  # names ignore case
    body: bytes  # decompressed


class Client:
    """Follows no redirect, uses no proxy, keeps no cookie, and bounds each reply's size and time.

    `pin` is one fingerprint or several. It stands in for the host name, and for the chain too unless
    `tls` was given a CA. `tap(outgoing, url, data)` sees every body.
    """

    def __init__(
        self,
        envelope: Envelope,
        *,
        peer: str = "the VTN",
        tls: ssl.SSLContext | None = None,
        pin: str | Sequence[str] | None = None,
        tap: Tap | None = None,
        timeout_s: float = TIMEOUT_S,
    ) -> None:
        self._envelope, self._peer, self._tls, self._tap = envelope, peer, tls, tap
        pins = [pin] if isinstance(pin, str) else pin or ()
        self._pins = [certificates.parse_fingerprint(each) for each in pins]
        self._timeout = aiohttp.ClientTimeout(total=timeout_s, sock_connect=CONNECT_TIMEOUT_S)

    async def __aenter__(self) -> Self:
        self._http = aiohttp.ClientSession(
            connector=_PinningConnector(self._pins),
            timeout=self._timeout,
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            headers={"User-Agent": "gridshed"},
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.close()

    async def post(
        self, url: str, message: Message | bytes, profile: Profile = Profile.B, *, sign: bool = True
    ) -> Received | None:
        """None stands for an empty reply. Raises `LinkError`; a reply's own code is left to the caller."""
        reply = await self.post_raw(url, self._envelope.seal(message, profile, sign=sign))
        who = f"{self._peer} at {_shown(url)}"
        if not 200 <= reply.status < 300:
            wait_s = retry_after_s(reply.headers.get("Retry-After", ""), datetime.now(UTC))
            raise LinkError(f"{who} answered HTTP {reply.status}: {_explain(reply)}", reply.status, wait_s)
        if not reply.body.strip():
            return None
        try:
            return self._envelope.open(reply.body)
        except SignatureError as error:
            raise LinkError(f"{who} sent a reply that is not to be trusted: {error}", reply.status) from error
        except MessageError as error:
            cause = f"a web page, {causes.page_excerpt(reply.body)}" if causes.is_page(reply.body) else error
            raise LinkError(f"{who} sent an unreadable reply: {cause}", reply.status) from error

    async def post_raw(
        self, url: str, data: bytes, *, method: str = "POST", headers: Mapping[str, str | None] | None = None
    ) -> RawReply:
        """Any request, and a reply of any status. A header given as None is left out."""
        wanted = {name.title(): value for name, value in {**_HEADERS, **(headers or {})}.items()}
        secure = url.lower().startswith("https:")
        who = f"{self._peer} at {_shown(url)}"
        if self._pins and not secure:
            raise LinkError(f"cannot check the pinned certificate of {who}: the address is not https://")
        if self._tap:
            self._tap(True, url, data)
        try:
            async with self._http.request(
                method,
                url,
                data=data,
                headers={name: value for name, value in wanted.items() if value is not None},
                skip_auto_headers=[name for name, value in wanted.items() if value is None],
                ssl=self._context() if secure else True,
                allow_redirects=False,
            ) as reply:
                body = await _read(reply, who)
        except _PinError as error:
            raise LinkError(f"will not talk to {who}: {error}") from None
        except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError, UnicodeError):
            raise LinkError(f"{excerpt(_shown(url), 200)} is not an http:// or https:// address") from None
        except (aiohttp.ClientError, OSError) as error:
            shown = shows_certificate(self._tls)
            cause = causes.connection_failure(error, secure=secure, has_certificate=shown)
            raise LinkError(f"cannot reach {who}: {cause}") from error
        if self._tap and body:
            self._tap(False, url, body)
        return RawReply(reply.status, reply.headers, body)

    def _context(self) -> ssl.SSLContext:
        self._tls = self._tls or client_context(None, None)
        return for_pinning(self._tls) if self._pins else self._tls


class _PinError(Exception):
    pass


class _PinningConnector(aiohttp.TCPConnector):
    """Checks the server's certificate between the handshake and the first byte of each request."""

    def __init__(self, pins: Sequence[str]) -> None:
        super().__init__()
        self._pins = pins

    async def connect(self, *arguments: Any, **options: Any) -> Connection:
        connection = await super().connect(*arguments, **options)
        if self._pins and (fault := self._fault(connection)):
            connection.close()
            raise _PinError(fault)
        return connection

    def _fault(self, connection: Connection) -> str | None:
        certificate = peer_certificate(connection.transport)
        if certificate is None:
            return "it showed no readable certificate"
        if not any(certificates.matches(certificate, pin) for pin in self._pins):
            found, pinned = certificates.fingerprint(certificate), " or ".join(self._pins)
            return f"its certificate has the fingerprint {found}, but {pinned} is pinned"
        return certificates.weakness(certificate) or certificates.out_of_date(certificate, datetime.now(UTC))


async def _read(reply: aiohttp.ClientResponse, who: str) -> bytes:
    try:
        coding = codings.coding_named(reply.headers.get("Content-Encoding", ""))
        if (reply.content_length or 0) > MAX_MESSAGE_BYTES:
            raise codings.TooLargeError
        return codings.decompress(await codings.read_bounded(reply.content), coding)
    except codings.CodingError as error:
        raise LinkError(
            f"{who} sent an unreadable HTTP {reply.status} reply: {error}", reply.status
        ) from None


def _explain(reply: RawReply) -> str:
    if 300 <= reply.status < 400 and "Location" in reply.headers:
        return f"a redirect to {excerpt(reply.headers['Location'], 200)}, and redirects are not followed"
    page = causes.page_excerpt(reply.body)
    challenge = reply.headers.get("WWW-Authenticate")
    return f"{page}; it asks for {excerpt(challenge)}" if challenge else page


def _shown(url: str) -> str:
    """An address without any password in it."""
    try:
        return str(URL(url).with_user(None))
    except ValueError:
        return url.rpartition("@")[2]
