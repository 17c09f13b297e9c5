"""Hands mail to an SMTP server, over a few connections that stay open while there is more."""

import asyncio
import re
import socket
import ssl
from contextlib import closing, suppress
from dataclasses import dataclass, field

from aiosmtplib import (
    SMTP,
    SMTPAuthenticationError,
    SMTPDataError,
    SMTPException,
    SMTPRecipientsRefused,
    SMTPResponseException,
    SMTPServerDisconnected,
)

from gridshed.clock import Clock
from gridshed.errors import excerpt, os_reason
from gridshed.security.tls import failure_reason
from gridshed_vtn.notices.letters import Letters
from gridshed_vtn.services.lookups import Resolver
from gridshed_vtn.services.notices.outbox import Failure
from gridshed_vtn.store.contacts import Channel, Contact
from gridshed_vtn.store.outbox import Notice

TIMEOUT_S = 30.0  # for each step
_CLOSING = 421
# Many servers keep their refusal of the client or the sender until the recipient is named.
_OF_OUR_SETUP = re.compile(
    r"^530|relay(?! recipient|[^ ]*@)|authenticat|(sender address|client host) rejected", re.I
)


@dataclass(frozen=True, kw_only=True)
class MailServer:
    host: str
    port: int
    tls: ssl.SSLContext | None
    tls_from_start: bool = False  # or else STARTTLS
    user: str | None = None
    password: str = field(default="", repr=False)


class Mail:
    channel = Channel.EMAIL
    at_once = at_once_for_server = 4

    def __init__(self, server: MailServer, letters: Letters, clock: Clock) -> None:
        self._server, self._letters, self._clock = server, letters, clock
        self._idle: list[SMTP] = []

    async def send(self, notice: Notice, contact: Contact) -> Failure | None:
        letter = await asyncio.to_thread(self._letters.write, notice, contact, self._clock.now())
        try:
            async with asyncio.timeout(4 * TIMEOUT_S):
                await self._deliver(contact.address, letter)
        except SMTPRecipientsRefused as error:
            return _refusal(error.recipients[0])
        except SMTPDataError as error:
            return _refusal(error)
        except (SMTPException, OSError) as error:
            # Even a 5xx is then about our setup and not this notice, which goes out once that is mended.
            return Failure(f"the mail server {_trouble(error)}", server_wide=True)
        return None

    async def rest(self) -> None:
        while self._idle:
            with suppress(SMTPException, OSError), closing(self._idle.pop()) as connection:
                await connection.quit(timeout=1)

    async def _deliver(self, address: str, letter: bytes) -> None:
        if self._idle:
            try:
                return await self._hand_over(self._idle.pop(), address, letter)
            except (SMTPServerDisconnected, SMTPResponseException) as error:
                # Servers take only so many messages on one connection.
                if isinstance(error, SMTPResponseException) and error.code != _CLOSING:
                    raise
        return await self._hand_over(await self._connect(), address, letter)

    async def _hand_over(self, connection: SMTP, address: str, letter: bytes) -> None:
        try:
            await connection.sendmail(self._letters.sender, [address], letter)
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)

    async def _connect(self) -> SMTP:
        server = self._server
        connection = SMTP(
            sock=await Resolver().connect(server.host, server.port, TIMEOUT_S),
            hostname=server.host,
            local_hostname=self._letters.domain,
            use_tls=server.tls_from_start,
            start_tls=bool(server.tls) and not server.tls_from_start,
            tls_context=server.tls,
            username=server.user,
            password=server.password,
            timeout=TIMEOUT_S,
        )
        await connection.connect()
        return connection


def _said(error: SMTPResponseException) -> str:
    return f"{error.code} {excerpt(error.message, 200)}"


def _refusal(error: SMTPResponseException) -> Failure:
    said = _said(error)
    return Failure(
        f"the mail server answered {said}", final=error.code >= 500 and not _OF_OUR_SETUP.search(said)
    )


def _trouble(error: BaseException) -> str:
    cause = error
    while cause.__cause__ and not isinstance(cause, ssl.SSLError | TimeoutError):
        cause = cause.__cause__
    if isinstance(error, SMTPAuthenticationError):
        return f"refused the login with {error.code}; check --smtp-user and GRIDSHED_SMTP_PASSWORD"
    if isinstance(error, SMTPResponseException):
        return f"answered {_said(error)}"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"has a certificate that is not trusted ({failure_reason(cause)}); see --smtp-ca"
    if isinstance(cause, ssl.SSLError):
        return f"failed the TLS handshake ({failure_reason(cause)}); check --smtp-security"
    if isinstance(cause, TimeoutError):
        return "did not answer in time"
    if isinstance(error, socket.gaierror):
        return "has a name that cannot be found"
    if isinstance(error, OSError) and not isinstance(error, SMTPException):
        return f"cannot be reached: {os_reason(error)}"
    return f"failed: {excerpt(error, 200)}"
