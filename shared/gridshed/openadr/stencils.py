"""Messages that differ only in a few texts are serialised once, with blanks for those."""

import re
import secrets
from collections.abc import Sequence
from xml.sax.saxutils import escape

_MARK = secrets.token_hex(16)  # which no user's text can hold
_BLANK = re.compile(rf"{_MARK}-(\d+)".encode())


def blank(number: int) -> str:
    """It stands in a message for the whole text of an element."""
    return f"{_MARK}-{number}"


class Stencil:
    """`data` is an encoded message with blanks in it."""

    def __init__(self, data: bytes) -> None:
        self._parts = _BLANK.split(data)
        self._numbers = [int(number) for number in self._parts[1::2]]

    def filled(self, texts: Sequence[str]) -> bytes:
        parts = self._parts.copy()
        parts[1::2] = [escape(texts[number], {"\r": "&#13;"}).encode() for number in self._numbers]
        return b"".join(parts)
