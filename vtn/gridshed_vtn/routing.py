"""A route cannot be declared without saying who may call it."""

from collections.abc import Awaitable, Callable
from enum import Enum, auto
from typing import NamedTuple

from aiohttp import web

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Access(Enum):
    PUBLIC = auto()
    VEN = auto()  # checked for each message, against the VEN's registration
    TOKEN = auto()
    SESSION = auto()


class Route(NamedTuple):
    method: str
    path: str
    handler: Handler
    access: Access
