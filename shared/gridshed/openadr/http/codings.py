"""Bodies of bounded size, and the content codings of section 9.1.9: gzip and deflate."""

import zlib
from functools import lru_cache

from aiohttp import StreamReader

from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.codec import MAX_MESSAGE_BYTES

ACCEPTED = "gzip, deflate"

_GZIP, _ZLIB, _BARE = 31, 15, -15  # zlib's names for the three framings
_FRAMINGS = {"gzip": _GZIP, "x-gzip": _GZIP, "deflate": _ZLIB}
_MAX_GZIP_MEMBERS = 16


class CodingError(GridshedError):
    """A body that cannot be taken."""


class UnknownCodingError(CodingError):
    pass


class TooLargeError(CodingError):
    def __init__(self) -> None:
        super().__init__(f"the body is larger than {MAX_MESSAGE_BYTES // 2**20} MiB")


async def read_bounded(stream: StreamReader) -> bytes:
    body = bytearray()
    while chunk := await stream.readany():
        body += chunk
        if len(body) > MAX_MESSAGE_BYTES:
            raise TooLargeError
    return bytes(body)


def coding_named(content_encoding: str) -> str | None:
    name = content_encoding.strip().lower()
    # Some peers put their character set in this header.
    if name in ("", "identity", "utf-8", "utf8"):
        return None
    if name not in _FRAMINGS:
        raise UnknownCodingError(f"the Content-Encoding must be gzip or deflate, not {excerpt(name)}")
    return name


def decompress(body: bytes, coding: str | None) -> bytes:
    """Stops at the size limit, however much the body would grow to."""
    if coding is None or not body:
        return body
    framing = _FRAMINGS[coding]
    # "deflate" means zlib's framing, which some peers leave off.
    if framing == _ZLIB and (body[0] & 0x0F != 8 or int.from_bytes(body[:2]) % 31):
        framing = _BARE
    plain = b""
    for _ in range(_MAX_GZIP_MEMBERS):
        stream = zlib.decompressobj(framing)
        try:
            plain += stream.decompress(body, MAX_MESSAGE_BYTES + 1 - len(plain))
        except zlib.error:
            break
        if len(plain) > MAX_MESSAGE_BYTES:
            raise TooLargeError
        if not stream.eof:
            break
        if not (body := stream.unused_data).strip(b"\0\r\n"):
            return plain
    raise CodingError(f"the body is not whole {coding} data")


@lru_cache(maxsize=64)
def preferred(accept_encoding: str) -> str | None:
    """The coding that a client's Accept-Encoding likes best, if it likes either of ours."""
    weights = {}
    for choice in accept_encoding.lower().replace(" ", "").split(","):
        name, _, weight = choice.partition(";q=")
        try:
            weights[name] = float(weight or 1)
        except ValueError:
            weights[name] = 0
    ours = {name: weights.get(name, weights.get("*", 0)) for name in ("gzip", "deflate")}
    best = max(ours, key=ours.__getitem__)
    return best if ours[best] > 0 and ours[best] >= weights.get("identity", 0) else None


def compress(data: bytes, coding: str) -> bytes:
    """Tables of the full size would take longer to clear than a short message takes to compress."""
    smaller = _ZLIB - min(max(len(data).bit_length(), 10), _ZLIB)
    stream = zlib.compressobj(3, wbits=_FRAMINGS[coding] - smaller, memLevel=zlib.DEF_MEM_LEVEL - smaller)
    return stream.compress(data) + stream.flush()
