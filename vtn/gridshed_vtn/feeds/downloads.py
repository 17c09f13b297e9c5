"""Downloads a price file. No error from here quotes the URL, which may hold a token."""

from http import HTTPStatus

import aiohttp
from yarl import URL

from gridshed.errors import GridshedError
from gridshed.openadr.http.causes import connection_failure, page_excerpt
from gridshed_vtn.services.destinations import guarded_socket
from gridshed_vtn.services.lookups import Resolver

MAX_BYTES = 16 * 2**20
TIMEOUT_S = 30.0
_MOST_REDIRECTS = 3
_REDIRECTS = (301, 302, 303, 307, 308)


class UnreachableError(GridshedError):
    """There is no use in asking this server for another day just now."""


def session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(resolver=Resolver(), socket_factory=guarded_socket),
        timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
        headers={"User-Agent": "gridshed"},
    )


async def download(client: aiohttp.ClientSession, url: URL) -> bytes:
    try:
        for _ in range(_MOST_REDIRECTS + 1):
            async with client.get(url, allow_redirects=False) as response:
                if response.status not in _REDIRECTS:
                    return await _content(response)
                url = redirected(url, response.headers.get("Location", ""))
    except (aiohttp.ClientError, OSError, ValueError) as error:
        cause = connection_failure(error, secure=url.scheme == "https", has_certificate=False)
        raise UnreachableError(f"no answer from the server: {cause}") from None
    raise GridshedError(f"the server redirects more than {_MOST_REDIRECTS} times")


def redirected(url: URL, location: str) -> URL:
    """Only within the same server, or from its http to its https."""
    target = url.join(URL(location))
    upgraded = (url.scheme, target.scheme, target.port) == ("http", "https", 443)
    if target.host != url.host or not (upgraded or (target.scheme, target.port) == (url.scheme, url.port)):
        raise GridshedError("the server redirects to another, which is not followed; give the feed that URL")
    return target.with_user(url.user).with_password(url.password) if url.user else target


async def _content(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_chunked(2**16):
        body += chunk
        if len(body) > MAX_BYTES:
            raise GridshedError(f"the file is larger than {MAX_BYTES // 2**20} MiB")
    if response.status == HTTPStatus.NOT_FOUND:
        raise GridshedError("the server has no such file (404); it may not be published yet")
    if response.status != HTTPStatus.OK:
        failure = UnreachableError if response.status in (401, 429, 503) else GridshedError
        raise failure(f"the server answered {response.status}: {page_excerpt(bytes(body))}")
    return bytes(body)
