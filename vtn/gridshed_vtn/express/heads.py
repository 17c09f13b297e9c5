"""The heads of plain requests, and of their replies. Whatever could be read in two ways is not plain."""

import re
import time
from collections.abc import Mapping
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple

from multidict import CIMultiDict, CIMultiDictProxy

from gridshed.openadr.http import codings
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS
from gridshed_vtn.openadr.endpoint import SERVICES, SMALL_BYTES

LONGEST_HEAD = 8000
OPENING = b"POST /OpenADR2/"

_REQUEST_LINES = {
    f"POST {BASE_PATHS[profile]}/{service} HTTP/1.1": (profile, service)
    for profile, services in SERVICES.items()
    for service in services
}
_GRAMMAR = re.compile(rb"[ -~]+(?:\r\n[A-Za-z0-9-]+:[ -~]*){1,50}")
_XML = re.compile(r'(application|text)/xml(; ?charset="?[\w-]+"?)?', re.IGNORECASE)
_NOT_PLAIN = ("Transfer-Encoding", "Content-Encoding", "Expect", "Upgrade")


class Head(NamedTuple):
    profile: Profile
    service: str
    length: int  # of the body
    headers: CIMultiDictProxy[str]
    coding: str | None  # that the client would like
    closes: bool


@lru_cache(maxsize=256)
def read(data: bytes) -> Head | None:
    """`data` ends before the empty line. None: it is for aiohttp."""
    if not _GRAMMAR.fullmatch(data):
        return None
    first, *lines = data.decode().split("\r\n")
    fields = [(name, value.strip()) for name, _, value in (line.partition(":") for line in lines)]
    headers = CIMultiDictProxy(CIMultiDict(fields))
    length, connection = headers.get("Content-Length", ""), headers.get("Connection", "keep-alive").lower()
    plain = (
        first in _REQUEST_LINES
        and len({name.lower() for name, _ in fields}) == len(fields)
        and "Host" in headers
        and not any(name in headers for name in _NOT_PLAIN)
        and _XML.fullmatch(headers.get("Content-Type", ""))
        and connection in ("keep-alive", "close")
        and length.isdecimal()
        and len(length) < 6
        and int(length) < SMALL_BYTES
    )
    if not plain:
        return None
    coding = codings.preferred(headers.get("Accept-Encoding", ""))
    return Head(*_REQUEST_LINES[first], int(length), headers, coding, connection == "close")


def reply(status: int, headers: Mapping[str, str], body: bytes, *, closes: bool) -> bytes:
    opening = _opening(status, tuple(headers.items()), closes, int(time.time()))
    return b"%b%d\r\n\r\n%b" % (opening, len(body), body)


@lru_cache(maxsize=64)
def _opening(status: int, headers: tuple[tuple[str, str], ...], closes: bool, second: int) -> bytes:
    fields = [*headers, ("Date", formatdate(second, usegmt=True)), *[("Connection", "close")] * closes]
    lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}", *map(": ".join, fields), "Content-Length: "]
    return "\r\n".join(lines).encode()
