"""EiRegisterParty: registers with the VTN, remembers having done so, and leaves it."""

import json
import logging
from dataclasses import dataclass
from datetime import timedelta

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.http.client import LinkError
from gridshed.openadr.messages.registration import (
    PROFILE,
    TRANSPORT,
    CancelPartyRegistration,
    CreatedPartyRegistration,
    CreatePartyRegistration,
    QueryRegistration,
)
from gridshed.openadr.profiles import Profile
from gridshed_ven.link.transport import Transport, new_request_id
from gridshed_ven.site import Site
from gridshed_ven.state import State, Wish

log = logging.getLogger(__name__)

REPORTS_SETTING = "reports"
_SETTING = "registration"


@dataclass(frozen=True)
class Registration:
    id: str
    ven_id: str
    vtn_id: str | None = None
    poll_every: timedelta | None = None


def check_ven_id(named: str | None, ours: str) -> None:
    """Rules 21, 304 and 400. An empty id is an absent one (rule 46)."""
    if named and named != ours:
        raise RefusalError(Code.INVALID_ID, f"this VEN is {excerpt(ours)}, not {excerpt(named)}")


async def query(transport: Transport) -> CreatedPartyRegistration:
    """What the VTN offers. It commits neither side to anything."""
    reply = await transport.send(QueryRegistration(request_id=new_request_id()))
    if not isinstance(reply, CreatedPartyRegistration):
        raise LinkError("the VTN did not answer the query")
    return reply


class Registrar:
    def __init__(self, site: Site, transport: Transport, state: State) -> None:
        self._site = site
        self._transport = transport
        self._state = state
        self._identity = [site.vtn.url, site.name, site.vtn.ven_id]

    async def stored(self) -> Registration | None:
        """Unless the site file has since named another VTN or VEN."""
        stored = json.loads(await self._state.setting(_SETTING) or "{}")
        return (
            Registration(stored["id"], stored["ven_id"]) if stored.get("identity") == self._identity else None
        )

    async def register(self) -> Registration:
        """Renew the stored registration (rule 402), or start a new one if the VTN will not have it."""
        settings = self._site.vtn
        if settings.profile is Profile.A:
            await self._state.drop_wish(Wish.RENEW)
            return Registration("", settings.ven_id or "", settings.vtn_id)
        earlier, registration = await self.stored(), None
        if earlier:
            try:
                registration = await self._ask(earlier.ven_id, earlier.id)
            except RefusalError as refusal:
                if refusal.code >= Code.DEPLOYMENT_ERROR:  # its own trouble is no reason to start afresh
                    raise
        else:
            await self.forget()
        registration = registration or await self._ask(settings.ven_id, None)
        if not earlier or (earlier.id, earlier.ven_id) != (registration.id, registration.ven_id):
            # A new registration starts with nothing, so the VTN must hear our opts again.
            live = [each.choice.id for each in await self._state.decisions() if not each.cancelled_at]
            await self._state.unsettle_decisions(live)
        record = {"identity": self._identity, "ven_id": registration.ven_id, "id": registration.id}
        await self._state.save_setting(_SETTING, json.dumps(record))
        await self._state.drop_wish(Wish.RENEW)
        return registration

    async def leave(self) -> None:
        """Cancel the registration, if there is one. Raises while the VTN has yet to hear of it."""
        if not (stored := await self.stored()):
            return
        await self._transport.tell(
            CancelPartyRegistration(
                request_id=new_request_id(), registration_id=stored.id, ven_id=stored.ven_id
            )
        )
        await self.forget()

    async def forget(self) -> None:
        """Rule 407."""
        for name in (REPORTS_SETTING, _SETTING):
            if await self._state.setting(name) not in (None, "{}"):
                await self._state.save_setting(name, "{}")

    async def _ask(self, ven_id: str | None, registration_id: str | None) -> Registration:
        settings = self._site.vtn
        reply = await self._transport.send(
            CreatePartyRegistration(
                request_id=new_request_id(),
                registration_id=registration_id,
                ven_id=ven_id,
                profile=PROFILE,
                transport=TRANSPORT,
                transport_address=settings.push_url,
                xml_signature=bool(settings.sign_cert or settings.require_signatures),
                ven_name=self._site.name,
                pull=not settings.push,
            )
        )
        if not isinstance(reply, CreatedPartyRegistration):
            raise LinkError(f"the VTN at {settings.url} did not answer the registration")
        if not reply.registration_id or not reply.ven_id:
            raise RefusalError(
                Code.NOT_REGISTERED,
                f"the VTN gave no registration; is {self._site.name!r} enrolled and approved there?",
            )
        if settings.vtn_id and reply.vtn_id != settings.vtn_id:
            raise GridshedError(
                f"the VTN is {excerpt(reply.vtn_id)}, but vtn.vtn_id is {excerpt(settings.vtn_id)}"
            )
        if settings.ven_id and reply.ven_id != settings.ven_id:
            log.warning("the VTN knows this VEN as %s, and not by vtn.ven_id", excerpt(reply.ven_id))
        return Registration(reply.registration_id, reply.ven_id, reply.vtn_id, reply.poll_every)
