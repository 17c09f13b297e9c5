"""Registers with the VTN, and remembers having done so."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.registration import (
    PROFILE,
    TRANSPORT,
    CreatedPartyRegistration,
    CreatePartyRegistration,
)
from gridshed_ven.link.transport import LinkError, Transport, new_request_id
from gridshed_ven.site import Site
from gridshed_ven.state import State

_SETTING = "registration"
_DEFAULT_POLL_S = 10


@dataclass(frozen=True)
class Registration:
    id: str
    ven_id: str
    vtn_id: str
    poll_every: timedelta


async def register(site: Site, transport: Transport, state: State) -> Registration:
    """Renew the stored registration (rule 402), or start a new one if the VTN will not have it."""
    identity = [transport.url, site.name, site.vtn.ven_id]
    stored = json.loads(await state.setting(_SETTING) or "{}")
    registration = None
    if stored.get("identity") == identity:
        with suppress(RefusalError):
            registration = await _ask(site, transport, stored["ven_id"], stored["id"])
    registration = registration or await _ask(site, transport, site.vtn.ven_id, None)
    await state.save_setting(
        _SETTING, json.dumps({"identity": identity, "ven_id": registration.ven_id, "id": registration.id})
    )
    return registration


async def forget(state: State) -> None:
    await state.save_setting(_SETTING, "{}")


async def _ask(
    site: Site, transport: Transport, ven_id: str | None, registration_id: str | None
) -> Registration:
    reply = await transport.send(
        CreatePartyRegistration(
            request_id=new_request_id(),
            registration_id=registration_id,
            ven_id=ven_id,
            profile=PROFILE,
            transport=TRANSPORT,
            ven_name=site.name,
            pull=True,
        )
    )
    if not isinstance(reply, CreatedPartyRegistration):
        raise LinkError(f"the VTN at {transport.url} did not answer the registration")
    if not reply.registration_id or not reply.ven_id:
        raise RefusalError(
            Code.NOT_REGISTERED, f"the VTN gave no registration; is a VEN named {site.name!r} enrolled there?"
        )
    asked_s = reply.poll_every.total_seconds() if reply.poll_every else _DEFAULT_POLL_S
    poll_s = site.vtn.poll_s or min(max(asked_s, 1), 86_400)
    return Registration(reply.registration_id, reply.ven_id, reply.vtn_id, timedelta(seconds=poll_s))
