"""Sends one message to the VTN, and returns its reply or a plain cause."""

import logging
import uuid
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from gridshed.errors import excerpt
from gridshed.openadr import Message, MessageError
from gridshed.openadr.codec import name_of
from gridshed.openadr.envelope import Received
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.client import Client, LinkError
from gridshed.openadr.messages.common import Outcome, Poll
from gridshed.openadr.messages.opts import CancelOpt, CreateOpt
from gridshed.openadr.messages.registration import RequestReregistration
from gridshed.openadr.messages.reports import RegisterReport, UpdateReport
from gridshed.openadr.services import SERVICE_OF
from gridshed.openadr.signatures import SignatureError
from gridshed_ven.link.credentials import Credentials
from gridshed_ven.site.vtn import VtnSettings

log = logging.getLogger(__name__)

MOST_GARBLED = 3
_DELIVERIES = (RegisterReport, UpdateReport, CreateOpt, CancelOpt)


def new_request_id() -> str:
    return f"req-{uuid.uuid4().hex}"


class Transport:
    def __init__(self, client: Client, settings: VtnSettings, credentials: Credentials) -> None:
        self.on_answer: Callable[[], None] = lambda: None  # whenever the VTN has answered, even to refuse
        self._client = client
        self._settings = settings
        self._credentials = credentials
        self._readable_replies = 0
        self._garbled: dict[type[Message], list[int]] = {}  # `_readable_replies` at each garbled one

    async def send(self, message: Message, service: str | None = None) -> Message | None:
        """None stands for an empty reply. Raises `LinkError`, or `RefusalError` with the VTN's code."""
        url = f"{self._settings.url}/{service or SERVICE_OF[type(message)]}"
        if not (received := await self._post(url, message)):
            self.on_answer()
            return None
        try:
            self._credentials.check_signer(received)
        except SignatureError as error:
            raise LinkError(f"the VTN at {url} sent a reply that is not to be trusted: {error}") from None
        self.on_answer()
        reply = received.message
        if isinstance(reply, RequestReregistration) and not isinstance(message, Poll):
            raise RefusalError(Code.NOT_REGISTERED, "the VTN no longer knows this VEN")
        outcome: Outcome | None = getattr(reply, "outcome", None)
        if outcome and not outcome.ok:
            reason = excerpt(outcome.description, 200) if outcome.description else "no reason given"
            raise RefusalError(
                outcome.code, f"the VTN refused {name_of(message)} with code {outcome.code}: {reason}"
            )
        return reply

    async def _post(self, url: str, message: Message) -> Received | None:
        """A VTN that is well, but keeps garbling its receipt for one kind of message, has taken it."""
        try:
            received = await self._client.post(url, message, self._settings.profile)
        except LinkError as error:
            unsigned = isinstance(error.__cause__, SignatureError)
            if unsigned or not (_was_received(error) and isinstance(message, _DELIVERIES)):
                raise
            tries = self._garbled.setdefault(type(message), [])
            if self._readable_replies not in tries:  # or it may be a proxy that answers in the VTN's place
                tries[:] = [*tries[-MOST_GARBLED:], self._readable_replies]
                if len(tries) == MOST_GARBLED:
                    log.warning("%s; from now on that counts as its receipt of %s", error, name_of(message))
                if len(tries) >= MOST_GARBLED:
                    return None
            raise
        self._readable_replies += 1
        self._garbled.pop(type(message), None)
        return received

    async def tell(self, message: Message, service: str | None = None) -> None:
        """Send an answer to something of the VTN's. Raises only if sending it again could help."""
        try:
            await self.send(message, service)
        except RefusalError as refusal:  # what it answers has changed since, and we shall hear of that
            log.info("%s", refusal)
        except (LinkError, MessageError) as error:
            if isinstance(error, LinkError) and error.resend and not _was_received(error):
                raise
            log.warning("%s; %s is not sent again", error, name_of(message))


def _was_received(error: LinkError) -> bool:
    """The VTN took the message, though its reply is of no use."""
    return error.status is not None and 200 <= error.status < 300


@asynccontextmanager
async def connect(settings: VtnSettings, credentials: Credentials) -> AsyncIterator[Transport]:
    pins = settings.fingerprint if settings.uses_tls else ()
    async with Client(credentials.envelope, tls=credentials.client_tls, pin=pins) as client:
        yield Transport(client, settings, credentials)
