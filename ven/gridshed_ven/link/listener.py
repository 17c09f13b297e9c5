"""Takes what the VTN pushes, and from nobody else."""

import logging
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from gridshed.daemon import Condition, bind
from gridshed.errors import GridshedError
from gridshed.openadr import Message, MessageError
from gridshed.openadr.codec import name_of
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http import server
from gridshed.openadr.http.pacing import RateLimit
from gridshed.openadr.messages.common import Response, refused
from gridshed.openadr.messages.events import DistributeEvent
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import EVENT, PUSH_SERVICE_OF, REGISTER, REPORT
from gridshed.openadr.signatures import SignatureError
from gridshed.security.tls import peer_certificate
from gridshed_ven.link.credentials import Credentials, unpinned
from gridshed_ven.link.lifecycle import Link
from gridshed_ven.site.vtn import PushSettings, VtnSettings

log = logging.getLogger(__name__)

PUSHES_PER_SECOND, PUSH_BURST = 20, 100
_SERVICES = {Profile.A: (EVENT,), Profile.B: (EVENT, REGISTER, REPORT)}


@asynccontextmanager
async def listening(
    push: PushSettings, settings: VtnSettings, credentials: Credentials, link: Link
) -> AsyncIterator[None]:
    app = web.Application()
    app.router.add_route("*", "/{path:.*}", _Listener(settings, credentials, link).handle)
    runner = server.runner(app, access_log=None, shutdown_timeout=1)
    with bind(push.host, push.port, "vtn.push.port") as sock:
        await runner.setup()
        try:
            await web.SockSite(runner, sock, ssl_context=credentials.listener_tls).start()
            log.info("listening for pushes at %s", settings.push_url)
            yield
        finally:
            await runner.cleanup()


class _Listener:
    def __init__(self, settings: VtnSettings, credentials: Credentials, link: Link) -> None:
        self._settings = settings
        self._credentials = credentials
        self._link = link
        self._rate = RateLimit(PUSHES_PER_SECOND, PUSH_BURST)
        self._refusals = Condition(log, "pushes are being taken again")

    async def handle(self, request: web.Request) -> web.StreamResponse:
        self._admit(request)
        service = request.path.rstrip("/").rpartition("/")[2]
        if service not in _SERVICES[self._settings.profile]:
            raise web.HTTPNotFound(text="A VEN has no such service.")
        data = await server.read_request(request)
        try:
            reply = await self._take(data, service)
        except MessageError as error:
            self._refusals.failed(f"refused a push: {error}")
            raise web.HTTPNotAcceptable(text=f"The message cannot be read: {error}.") from None
        except GridshedError as error:
            self._refusals.failed(f"cannot take a push: {error}")
            raise _come_back_in(5) from None
        body = self._credentials.envelope.seal(reply, self._settings.profile) if reply else b""
        response = server.respond(request, body)
        try:
            await response.prepare(request)
            await response.write_eof()
        finally:
            if self._link.session:
                self._link.session.proceed()
        return response

    def _admit(self, request: web.Request) -> None:
        """A certificate of the right authority is not enough, since other VENs hold those."""
        shown = peer_certificate(request.transport)
        if self._credentials.listener_tls and (fault := unpinned(shown, self._settings.push_pins)):
            self._refusals.failed(f"refused a push: its sender {fault}")
            raise web.HTTPForbidden(text="Only this VEN's VTN may push to it.")
        if wait_s := self._rate.wait_s(None):
            raise _come_back_in(wait_s)

    async def _take(self, data: bytes, service: str) -> Message | None:
        try:
            received = self._credentials.envelope.open(data)
            self._credentials.check_signer(received)
        except SignatureError as error:
            return self._refuse(Code.NOT_REGISTERED, str(error), None)
        message, session = received.message, await self._link.session_soon()
        if self._link.resting or (session and session.ending):
            return self._refuse(Code.NOT_REGISTERED, "this VEN is not registered", message)
        if session is None:
            raise _come_back_in(1)  # our registration is still under way
        if received.profile is not self._settings.profile:
            return self._refuse(Code.NOT_RECOGNISED, f"this VEN speaks {self._settings.profile}", message)
        if PUSH_SERVICE_OF.get(type(message)) != service:
            return self._refuse(Code.NOT_RECOGNISED, f"{service} does not take {name_of(message)}", message)
        if isinstance(message, DistributeEvent) and message.outcome and not message.outcome.ok:
            # Its empty list must not cancel our events by implication.
            return self._refuse(Code.INVALID_DATA, "the distribution is a refusal of some request", message)
        self._refusals.cleared()
        return await session.take(message)

    def _refuse(self, code: Code, reason: str, message: Message | None) -> Response:
        self._refusals.failed(f"refused a push: {reason}")
        ven_id = self._link.session.ven_id if self._link.session else self._settings.ven_id
        outcome = refused(RefusalError(code, reason), getattr(message, "request_id", ""))
        return Response(outcome=outcome, ven_id=ven_id)


def _come_back_in(seconds: float) -> web.HTTPError:
    return web.HTTPServiceUnavailable(
        text="Try again shortly.", headers={"Retry-After": str(math.ceil(seconds))}
    )
