"""Notices as JSON, signed as Standard Webhooks (standardwebhooks.com) specifies."""

import base64
import hmac
import json
import ssl
import time
from http import HTTPStatus

import aiohttp

from gridshed.openadr.http.causes import connection_failure
from gridshed.openadr.http.pacing import retry_after_s
from gridshed_vtn.notices.links import link_for
from gridshed_vtn.services.core import InvalidError, Vtn
from gridshed_vtn.services.destinations import FORBIDDEN, guarded_socket
from gridshed_vtn.services.lookups import Resolver
from gridshed_vtn.services.notices.addresses import webhook_url
from gridshed_vtn.services.notices.news import stamp
from gridshed_vtn.services.notices.outbox import Failure
from gridshed_vtn.store.contacts import Channel, Contact
from gridshed_vtn.store.outbox import Notice

TIMEOUT_S = 15.0
_FINAL = (HTTPStatus.GONE, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, HTTPStatus.UNPROCESSABLE_ENTITY)


class Webhooks:
    channel = Channel.WEBHOOK
    at_once, at_once_for_server = 200, 20

    def __init__(self, vtn: Vtn, public_url: str | None, tls: ssl.SSLContext | None) -> None:
        self._vtn, self._public_url, self._tls = vtn, public_url, tls
        self._session: aiohttp.ClientSession | None = None

    async def send(self, notice: Notice, contact: Contact) -> Failure | None:
        try:
            url = webhook_url(contact.address, self._vtn.setup.allow_plain_http)  # the options may be new
        except InvalidError as error:
            return Failure(str(error), final=True)
        body = self._payload(notice)
        headers = _signed(notice.id, body, contact.secret or "")
        try:
            # The answer's body is never read: it could be any inside server's, and of any size.
            async with self._open().post(url, data=body, headers=headers, allow_redirects=False) as reply:
                return None if 200 <= reply.status < 300 else self._refusal(reply)
        except (aiohttp.ClientError, OSError) as error:
            if FORBIDDEN in str(error.__cause__):
                return Failure(FORBIDDEN, final=True)
            return Failure(connection_failure(error, secure=url.scheme == "https", has_certificate=False))

    async def rest(self) -> None:
        if session := self._session:
            self._session = None
            await session.close()

    def _open(self) -> aiohttp.ClientSession:
        self._session = self._session or aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                ssl=self._tls or True, limit=0, resolver=Resolver(), socket_factory=guarded_socket
            ),
            timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            headers={"User-Agent": "Gridshed", "Content-Type": "application/json"},
        )
        return self._session

    def _payload(self, notice: Notice) -> bytes:
        link = link_for(notice, self._public_url)
        data = {**(notice.data or {}), "subject": notice.subject, "url": link and link.url}
        return json.dumps({"type": notice.type, "timestamp": stamp(notice.made_at), "data": data}).encode()

    def _refusal(self, reply: aiohttp.ClientResponse) -> Failure:
        hint = ", and redirects are not followed" if 300 <= reply.status < 400 else ""
        wait_s = retry_after_s(reply.headers.get("Retry-After", ""), self._vtn.clock.now())
        return Failure(f"it answered HTTP {reply.status}{hint}", reply.status in _FINAL, wait_s or 0)


def _signed(notice_id: str, body: bytes, secret: str) -> dict[str, str]:
    sent_at = str(int(time.time()))  # the receiver checks it against the real time, whatever our clock is
    key = base64.b64decode(secret.removeprefix("whsec_"))
    signature = hmac.digest(key, f"{notice_id}.{sent_at}.".encode() + body, "sha256")
    return {
        "webhook-id": notice_id,
        "webhook-timestamp": sent_at,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
