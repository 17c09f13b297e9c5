"""HTTP: takes a message's bytes to the exchange, and its reply back."""

import asyncio
import math
import re
from collections.abc import Hashable
from functools import partial

from aiohttp import web

from gridshed.errors import excerpt
from gridshed.openadr import MessageError
from gridshed.openadr.codec import name_of
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.http.pacing import RateLimit
from gridshed.openadr.http.server import read_request, respond
from gridshed.openadr.messages.common import Response
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS, EVENT, SERVICE_OF
from gridshed.openadr.signatures import SignatureError
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import Gate, fingerprints, warn_of_expiry
from gridshed_vtn.routing import Access, Route
from gridshed_vtn.services import callers, vens
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import NotRegisteredError

DEFAULT_RATE = 100
BURST_S = 10
VENS_PER_ADDRESS = 50  # without a certificate a VEN can claim any id, so its address has a limit too
_SERVICES = {Profile.A: [EVENT], Profile.B: sorted(set(SERVICE_OF.values()))}
_SMALL_BYTES = 2**15  # anything larger is read off the event loop
_VEN_ID = re.compile(rb"venID>\s*([!-;=-~]{1,200})\s*<")


class Endpoint:
    def __init__(
        self, exchange: Exchange, envelope: Envelope, gate: Gate, per_second: int = DEFAULT_RATE
    ) -> None:
        self._exchange = exchange
        self._envelope = envelope
        self._gate = gate
        self._per_second = per_second
        self._limit = RateLimit(per_second, BURST_S * per_second)
        self._address_limit = RateLimit(VENS_PER_ADDRESS * per_second, VENS_PER_ADDRESS * per_second)

    def routes(self) -> list[Route]:
        return [
            Route("*", path + "/{service}", partial(self._serve, profile), Access.VEN)
            for profile, path in BASE_PATHS.items()
        ]

    async def _serve(self, profile: Profile, request: web.Request) -> web.Response:
        service = request.match_info["service"]
        if service not in _SERVICES[profile]:
            raise web.HTTPNotFound(text=f"The services of {profile} are {', '.join(_SERVICES[profile])}.")
        certificate = self._gate.certificate(request)
        caller = Caller(tls=fingerprints(certificate))
        if certificate:
            self._pace(self._limit, caller.tls)
        else:
            self._pace(self._address_limit, request.remote)
        data = await read_request(request)
        claimed = match[1].decode() if (match := _VEN_ID.search(data)) else None
        if not certificate:
            self._pace(self._limit, (request.remote, claimed))

        try:
            received, bad_signature = (
                self._open(data) if len(data) < _SMALL_BYTES else await asyncio.to_thread(self._open, data)
            )
            _check_address(received, profile, service)
        except MessageError as error:
            await self._log_unreadable(caller, claimed, data, str(error))
            raise web.HTTPNotAcceptable(text=str(error)) from None

        if bad_signature:
            reply = await self._exchange.refuse(
                received.message, profile, caller, NotRegisteredError(bad_signature)
            )
        else:
            caller = Caller(caller.tls, fingerprints(received.signer))
            reply = await self._exchange.answer(received.message, profile, caller)
        ven = reply.ven
        # Some VENs cannot take a signature, and say so when they register.
        sign = bool(caller.signer or bad_signature or ven is None or ven.takes_signatures)
        body = self._envelope.seal(reply.content.data, profile, sign=sign)
        if ven and caller.is_(ven):
            for shown in filter(None, (certificate, received.signer)):
                warn_of_expiry(f"the VEN {excerpt(ven.name)}", shown)
        if ven and ven.log_messages:
            said = (False, name_of(received.message), data), (True, reply.content.name, body)
            await self._exchange.vtn.run(vens.log_messages, ven.id, *said)
        return respond(request, body)

    def _open(self, data: bytes) -> tuple[Received, str | None]:
        """With the fault of its signature, if any; it is then read only to choose the kind of refusal."""
        try:
            return self._envelope.open(data), None
        except SignatureError as error:
            return self._envelope.peek(data), str(error)

    def _pace(self, limit: RateLimit, sender: Hashable) -> None:
        if wait_s := limit.wait_s(sender):
            raise web.HTTPServiceUnavailable(
                text=f"Too many requests: a VEN may send {self._per_second} a second.",
                headers={"Retry-After": str(math.ceil(wait_s))},
            )

    async def _log_unreadable(self, caller: Caller, claimed: str | None, data: bytes, cause: str) -> None:
        """These are the messages that an operator most needs to see."""
        vtn = self._exchange.vtn
        if (
            (caller.tls or claimed)
            and (ven := await vtn.run(callers.apparent, caller, claimed))
            and ven.log_messages
        ):
            await vtn.run(
                vens.log_messages, ven.id, (False, "unreadable", data), (True, "HTTP 406", cause.encode())
            )


def _check_address(received: Received, profile: Profile, service: str) -> None:
    message = received.message
    if received.profile is not profile:
        raise MessageError(f"a {received.profile} message goes to {BASE_PATHS[received.profile]}/{service}")
    if SERVICE_OF.get(type(message)) != service and not isinstance(message, Response):
        raise MessageError(f"{service} does not take {name_of(message)}.")
