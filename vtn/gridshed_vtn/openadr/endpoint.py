"""HTTP: takes a message's bytes to the exchange, and its reply back."""

import asyncio
import math
import re
from collections.abc import Hashable
from functools import partial

from aiohttp import web

from gridshed.openadr import MessageError
from gridshed.openadr.codec import name_of
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.http.pacing import RateLimit
from gridshed.openadr.http.server import read_request, respond
from gridshed.openadr.messages.common import Response
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS, EVENT, SERVICE_OF
from gridshed.openadr.signatures import SignatureError
from gridshed.security.certificates import Summary
from gridshed_vtn.openadr import repeats
from gridshed_vtn.openadr.encoding import Encoded, encoded
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import Gate, summary, warn_of_vens_expiry
from gridshed_vtn.openadr.replies import ven_id_in
from gridshed_vtn.overload import Files, Turns
from gridshed_vtn.routing import Access, Arrival, Route
from gridshed_vtn.services import callers, vens
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.core import NotRegisteredError, OverloadedError
from gridshed_vtn.services.nonces import SpentNonces
from gridshed_vtn.store.vens import Ven
from gridshed_vtn.traffic import Traffic

DEFAULT_RATE = 100
BURST_S = 10
VENS_PER_ADDRESS = 50  # without a certificate a VEN can claim any id, so its address has a limit too
SERVICES = {Profile.A: [EVENT], Profile.B: sorted(set(SERVICE_OF.values()))}
SMALL_BYTES = 2**15  # anything larger is read off the event loop
LARGE_AT_ONCE = 64
_ANYBODY = Caller()
_VEN_ID = re.compile(rb"venID>\s*([!-;=-~]{1,200})\s*<")
_VEN_NAME = re.compile(rb"oadrVenName>([^<]{1,800})<")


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
        self._turns, self.files, self._large = Turns(), Files(), asyncio.Semaphore(LARGE_AT_ONCE)
        self._polls = repeats.RepeatedPolls()
        self._nonces = SpentNonces(exchange.vtn.database)
        self.traffic = Traffic()

    @property
    def waiting(self) -> int:
        return self._exchange.waiting

    def routes(self) -> list[Route]:
        return [
            Route("*", path + "/{service}", partial(self._serve, profile), Access.VEN)
            for profile, path in BASE_PATHS.items()
        ]

    async def _serve(self, profile: Profile, request: web.Request) -> web.Response:
        service = request.match_info["service"]
        if service not in SERVICES[profile]:
            raise web.HTTPNotFound(text=f"The services of {profile} are {', '.join(SERVICES[profile])}.")
        certificate = self.admit(request, request.content_length)
        response = respond(
            request, await self.answer(profile, service, request, certificate, await read_request(request))
        )
        if self.files.are_short(request):
            response.force_close()
        return response

    def admit(self, request: Arrival, length: int | None) -> Summary | None:
        """Before the body is read. Gives the client's certificate."""
        if certificate := self._gate.certificate(request):
            self._pace(self._limit, certificate.fingerprints)
        elif length is None or length >= SMALL_BYTES:  # so a large body counts twice
            self._pace(self._address_limit, request.remote)
        return certificate

    async def answer(
        self, profile: Profile, service: str, request: Arrival, certificate: Summary | None, data: bytes
    ) -> bytes:
        known = self._polls.get(data) if len(data) <= repeats.LARGEST_BYTES else None
        if not certificate:
            # A fleet's polls cost too little to count against the address that they share.
            if not known:
                self._pace(self._address_limit, request.remote)
            self._pace(self._limit, (request.remote, ven_id_in(known.message) if known else _sender_of(data)))
        if not known:  # a known poll costs no more to answer than to refuse
            self._turns.admit()
            self._exchange.check_room(service)
        if len(data) < SMALL_BYTES:
            return await self._answer(profile, service, certificate, data, known)
        if self._large.locked():
            raise OverloadedError
        async with self._large:
            return await self._answer(profile, service, certificate, data, None)

    async def _answer(
        self, profile: Profile, service: str, certificate: Summary | None, data: bytes, known: Received | None
    ) -> bytes:
        caller = Caller(tls=certificate.fingerprints) if certificate else _ANYBODY
        try:
            if len(data) >= SMALL_BYTES:
                received, bad_signature = await asyncio.to_thread(self._open, data)
            else:
                received, bad_signature = (known, None) if known else self._open(data)
            if received.nonce:
                bad_signature = await self._nonces.spend(received.nonce)
            _check_address(received, profile, service)
        except MessageError as error:
            await self._log_unreadable(caller, _claimed_in(data), data, str(error))
            raise web.HTTPNotAcceptable(text=str(error)) from None

        signer = summary(received.signer) if received.signer and not bad_signature else None
        if bad_signature:
            fault = NotRegisteredError(bad_signature)
            content, ven = await self._exchange.refuse(received.message, profile, caller, fault)
        else:
            caller = Caller(caller.tls, signer.fingerprints) if signer else caller
            content, ven = await self._exchange.answer(received.message, profile, caller)
        reply = content if isinstance(content, Encoded) else encoded(content, profile)
        code = outcome.code if (outcome := getattr(content, "outcome", None)) else 200
        self.traffic.messages[name_of(received.message), reply.name, code] += 1
        # Some VENs cannot take a signature, and say so when they register.
        sign = bool(caller.signer or bad_signature or ven is None or ven.takes_signatures)
        body = self._envelope.seal(reply.data, profile, sign=sign)
        if ven and (caller.certificate or not known) and caller.is_(ven):
            if not (known or bad_signature):
                self._polls.keep(received, ven.id)
            for shown in filter(None, (certificate, signer)):
                warn_of_vens_expiry(ven.name, shown)
        if ven and ven.log_messages:
            await self._log(ven, (False, name_of(received.message), data), (True, reply.name, body))
        return body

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
        if (
            (caller.tls or claimed)
            and (ven := await self._exchange.vtn.glance(callers.apparent, caller, claimed))
            and ven.log_messages
        ):
            await self._log(ven, (False, "unreadable", data), (True, "HTTP 406", cause.encode()))

    async def _log(self, ven: Ven, *said: tuple[bool, str, bytes]) -> None:
        await self._exchange.vtn.run_for([ven.id], vens.log_messages, ven.id, *said)


def _claimed_in(data: bytes) -> str | None:
    return match[1].decode() if (match := _VEN_ID.search(data)) else None


def _sender_of(data: bytes) -> str | bytes | None:
    """A VEN that is registering has only a name, and must not share its limit with all others that are."""
    return _claimed_in(data) or (match[1] if (match := _VEN_NAME.search(data)) else None)


def _check_address(received: Received, profile: Profile, service: str) -> None:
    message = received.message
    if received.profile is not profile:
        raise MessageError(f"a {received.profile} message goes to {BASE_PATHS[received.profile]}/{service}")
    if SERVICE_OF.get(type(message)) != service and not isinstance(message, Response):
        raise MessageError(f"{service} does not take {name_of(message)}.")
