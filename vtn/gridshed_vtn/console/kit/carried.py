"""A preview carries its file in its form, so that the VTN keeps nothing between the two steps."""

import asyncio
import base64
import zlib
from contextlib import suppress

from gridshed_vtn.console.kit.forms import FormError
from gridshed_vtn.console.kit.visits import Upload, Visit
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB
from gridshed_vtn.services.core import InvalidError


async def file_of(visit: Visit) -> tuple[Upload, bool]:
    """The one just chosen, or else the one carried; and whether its preview has been confirmed."""
    try:
        return await visit.upload("file"), False
    except FormError:
        if not visit.text("kept"):
            raise
    data = await asyncio.to_thread(_unpacked, visit.text("kept"))
    return Upload(visit.text("file_name"), data), bool(visit.text("confirmed"))


async def packed(data: bytes) -> str:
    return await asyncio.to_thread(lambda: base64.b64encode(zlib.compress(data)).decode())


def _unpacked(kept: str) -> bytes:
    unpacker = zlib.decompressobj()
    with suppress(ValueError, zlib.error):
        data = unpacker.decompress(base64.b64decode(kept), LARGEST_UPLOAD_MIB * 2**20)
        if unpacker.eof:
            return data
    raise InvalidError("the file did not come back whole; choose it again")
