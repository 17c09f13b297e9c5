"""A route cannot be declared without saying who may call it."""

import asyncio
from collections.abc import Awaitable, Callable
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from aiohttp import web
from multidict import CIMultiDictProxy

from gridshed.openadr.codec import MAX_MESSAGE_BYTES
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.services.actors import Actor, Role

LARGEST_BODY_MIB = MAX_MESSAGE_BYTES // 2**20

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
# Who is calling. Only a guard sets it, so a handler that is left unguarded cannot run.
ACTOR = web.RequestKey("actor", Actor)


class Arrival(Protocol):
    """As much of a request as shows who sent it."""

    @property
    def headers(self) -> CIMultiDictProxy[str]: ...

    @property
    def remote(self) -> str | None: ...

    @property
    def transport(self) -> asyncio.Transport | None: ...

    def get_extra_info(self, name: str) -> Any: ...


class Access(Enum):
    """Where a site manager is let in, the services narrow everything to that manager's sites."""

    PUBLIC = auto()
    VEN = auto()  # checked for each message, against the VEN's registration
    ANY_ROLE = auto()
    SEE_FLEET = auto()
    CHANGE_SITES = auto()
    KEEP_PORTFOLIO = auto()
    OPERATE = auto()
    ADMINISTER = auto()

    @property
    def roles(self) -> tuple[Role, ...]:
        return _ROLES.get(self, ())


_ROLES = {
    Access.ANY_ROLE: tuple(Role),
    Access.SEE_FLEET: (Role.ADMINISTRATOR, Role.OPERATOR, Role.READ_ONLY),
    Access.CHANGE_SITES: (Role.ADMINISTRATOR, Role.OPERATOR, Role.SITE_MANAGER),
    Access.KEEP_PORTFOLIO: (Role.ADMINISTRATOR, Role.SITE_MANAGER),
    Access.OPERATE: (Role.ADMINISTRATOR, Role.OPERATOR),
    Access.ADMINISTER: (Role.ADMINISTRATOR,),
}


class Route(NamedTuple):
    method: str
    path: str
    handler: Handler
    access: Access


def only_reads(request: web.Request) -> bool:
    return request.method in ("GET", "HEAD")


def with_room_for_upload(request: web.Request) -> web.Request:
    """For a caller who is known, and before any of the body is read."""
    if (request.content_length or 0) > (largest := LARGEST_UPLOAD_MIB * 2**20):
        raise web.HTTPRequestEntityTooLarge(largest, request.content_length or 0)
    return request.clone(client_max_size=largest)
