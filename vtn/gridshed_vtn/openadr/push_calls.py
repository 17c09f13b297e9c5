"""Sends one push and takes its reply, without crowding out the VTN's other work."""

import asyncio
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import TypeVar

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.codec import name_of
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.http.client import Client, LinkError
from gridshed.openadr.messages import events, registration, reports
from gridshed.openadr.messages.common import Response
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS, EVENT
from gridshed_vtn.openadr.encoding import Encoded
from gridshed_vtn.openadr.exchange import Exchange
from gridshed_vtn.openadr.gate import fingerprints
from gridshed_vtn.openadr.replies import refusal_in
from gridshed_vtn.services import delivery, presence, vens
from gridshed_vtn.services.callers import Caller
from gridshed_vtn.services.chores import sparingly
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.mailboxes import Listing
from gridshed_vtn.services.nonces import SpentNonces
from gridshed_vtn.store import push_failures
from gridshed_vtn.store.errands import Errand
from gridshed_vtn.store.vens import Ven

T = TypeVar("T")

AT_ONCE = 200
QUERIES_AT_ONCE = 2  # so that polls and pages do not queue behind a whole fleet's
_ANSWERS = (
    events.CreatedEvent,
    registration.CanceledPartyRegistration,
    reports.RegisteredReport,
    reports.CreatedReport,
    reports.CanceledReport,
)


@dataclass(frozen=True)
class Push:
    ven: Ven
    item: Listing | Errand
    service: str
    content: Encoded


class PushCalls:
    def __init__(self, exchange: Exchange, envelope: Envelope, tls: ssl.SSLContext | None) -> None:
        self._exchange, self._vtn, self._envelope, self._tls = exchange, exchange.vtn, envelope, tls
        self._nonces = SpentNonces(exchange.vtn.database)
        self._slots, self._queries = asyncio.Semaphore(AT_ONCE), asyncio.Semaphore(QUERIES_AT_ONCE)

    async def change(self, ven_id: str, use_case: Callable[..., object], *arguments: object) -> None:
        async with self._queries:
            await self._vtn.run_for([ven_id], use_case, *arguments)

    async def sparingly(self, use_case: Callable[..., T], ven_id: str, *more: object) -> T:
        async with self._queries:
            return await sparingly(self._vtn, use_case, ven_id, *more, ven_ids=[ven_id])

    async def send(self, push: Push) -> None:
        ven, profile = push.ven, Profile(push.ven.profile)
        # Checked each time, because the operator may have changed what is allowed.
        address = self._exchange.admission.push.check(ven.pushed_at or "", ven)
        base = str(address).rstrip("/").removesuffix(f"/{EVENT}").removesuffix(BASE_PATHS[profile])
        pin = ven.fingerprint if address.scheme == "https" else None
        said: list[tuple[bool, str, bytes]] = []

        def tap(sent: bool, _: str, data: bytes) -> None:
            said.append((sent, push.content.name if sent else "reply", data))

        try:
            async with (
                self._slots,
                Client(self._envelope, peer="the VEN", tls=self._tls, pin=pin, tap=tap) as client,
            ):
                url = f"{base}{BASE_PATHS[profile]}/{push.service}"
                reply = await client.post(
                    url, push.content.data, profile, sign=ven.takes_signatures or ven.signs
                )
            if reply and said:
                said[-1] = (False, name_of(reply.message), reply.data)
        finally:
            if ven.log_messages and said:
                await self.change(ven.id, vens.log_messages, ven.id, *said)
        if reply and reply.nonce and (refusal := await self._nonces.spend(reply.nonce)):
            raise LinkError(f"the VEN sent a reply that is not to be trusted: {refusal}", HTTPStatus.OK)
        try:
            await self.change(ven.id, self._take_reply, push, reply)
        except GridshedError as error:
            raise LinkError(str(error), HTTPStatus.OK) from None

    def _take_reply(self, tx: Transaction, push: Push, reply: Received | None) -> None:
        ven = vens.get(tx, push.ven.id)
        if ven.registration_id != push.ven.registration_id:
            return  # it has started afresh meanwhile
        message = reply.message if reply else None
        if reply and not Caller(signer=fingerprints(reply.signer)).signed_as(ven):
            raise GridshedError("its reply does not carry its signature")
        if getattr(message, "ven_id", None) not in (None, "", ven.id):
            raise GridshedError("another VEN answers at its address")
        if (
            isinstance(message, Response)
            and isinstance(push.item, Listing)
            and (refusal := refusal_in(message.outcome))
        ):
            raise GridshedError(f"it refused the events with {excerpt(refusal, 200)}")
        push_failures.remove(tx.connection, [ven.id])
        presence.heard(tx, ven.id)
        delivery.handed_over(tx, [(ven, push.item)])
        if isinstance(message, _ANSWERS):
            self._exchange.desk.serve(tx, ven, message)
