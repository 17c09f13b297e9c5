"""Taking a message from an HTTP request, and answering it (rule 53 and section 9.1)."""

import asyncio
import logging
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from gridshed.openadr.codec import CONTENT_TYPE, MAX_MESSAGE_BYTES
from gridshed.openadr.http import codings

BODY_TIMEOUT_S = 30.0
IDLE_TIMEOUT_S = 75.0  # also bounds the wait for a request's headers

_BROKEN_REQUEST = (HttpProcessingError, web.RequestPayloadError, ConnectionError)

_PLAIN = {"Vary": "Accept-Encoding", "Content-Type": f"{CONTENT_TYPE}; charset=utf-8"}
_CODED = {each: _PLAIN | {"Content-Encoding": each} for each in ("gzip", "deflate")}
_LARGEST_KEPT = 2**16
_compressed = lru_cache(maxsize=256)(codings.compress)  # a whole fleet is sent the same bytes

log = logging.getLogger(__name__)
# aiohttp logs a traceback for whatever a client sends that is not HTTP. The client has had its 400.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], _BROKEN_REQUEST)))


def runner(app: web.Application, **options: Any) -> web.AppRunner:
    """Leaves bodies compressed, so that `read_request` can stop one from growing past the limit."""
    return web.AppRunner(app, auto_decompress=False, logger=log, keepalive_timeout=IDLE_TIMEOUT_S, **options)


async def read_request(request: web.BaseRequest) -> bytes:
    """The body, decompressed. Whatever the headers alone rule out is refused before it is read."""
    if request.method != hdrs.METH_POST:
        raise web.HTTPNotImplemented(text="OpenADR takes only POST.")
    headers = request.headers
    if headers.get(hdrs.CONTENT_TYPE) != CONTENT_TYPE and request.content_type not in (
        CONTENT_TYPE,
        "text/xml",
    ):
        raise web.HTTPNotAcceptable(text=f"The Content-Type must be {CONTENT_TYPE}.")
    body = request.content
    if hdrs.CONTENT_ENCODING not in headers and body.is_eof() and body.total_bytes <= MAX_MESSAGE_BYTES:
        return body.read_nowait()  # as most do, it came with its headers
    try:
        coding = codings.coding_named(", ".join(headers.getall(hdrs.CONTENT_ENCODING, ())))
        if (request.content_length or 0) > MAX_MESSAGE_BYTES:
            raise codings.TooLargeError
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return codings.decompress(await codings.read_bounded(body), coding)
    except codings.TooLargeError as error:
        refusal: web.HTTPError = web.HTTPRequestEntityTooLarge(MAX_MESSAGE_BYTES, 0, text=_sentence(error))
    except codings.UnknownCodingError as error:
        accepted = {"Accept-Encoding": codings.ACCEPTED}
        refusal = web.HTTPUnsupportedMediaType(text=_sentence(error), headers=accepted)
    except codings.CodingError as error:
        refusal = web.HTTPBadRequest(text=_sentence(error))
    except TimeoutError:
        refusal = web.HTTPRequestTimeout(text=f"The body did not arrive within {BODY_TIMEOUT_S:g} seconds.")
    except _BROKEN_REQUEST:
        refusal = web.HTTPBadRequest(text="The body was cut short.")
    refusal.force_close()
    raise refusal


def respond(request: web.BaseRequest, data: bytes) -> web.Response:
    """A reply of known length, never chunked, and compressed if the request asks for that."""
    headers, body = coded(data, codings.preferred(request.headers.get(hdrs.ACCEPT_ENCODING, "")))
    return web.Response(body=body, headers=headers)


def coded(data: bytes, coding: str | None) -> tuple[Mapping[str, str], bytes]:
    """A reply's headers, but for its length, and its body."""
    if not (data and coding):
        return _PLAIN, data
    compress = _compressed if len(data) <= _LARGEST_KEPT else codings.compress
    return _CODED[coding], compress(data, coding)


def _sentence(error: Exception) -> str:
    text = str(error)
    return f"{text[0].upper()}{text[1:]}."
