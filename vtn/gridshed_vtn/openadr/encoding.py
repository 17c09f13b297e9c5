"""Messages as bytes. Those that differ only in their ids are serialised once."""

import re
import secrets
from collections.abc import Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

from gridshed.openadr import Message, encode
from gridshed.openadr.codec import name_of
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate.profiles import to_2_0a

_MARK = secrets.token_hex(16)  # which no user's text can hold
_BLANK = re.compile(rf"{_MARK}-(\d+)".encode())


class Encoded(NamedTuple):
    name: str
    data: bytes


def encoded(message: Message, profile: Profile = Profile.B) -> Encoded:
    return Encoded(name_of(message), encode(to_2_0a(message) if profile is Profile.A else message))


def blank(number: int) -> str:
    """It stands in a `Stencil`'s message for the whole text of an element."""
    return f"{_MARK}-{number}"


class Stencil:
    def __init__(self, message: Message, profile: Profile) -> None:
        self._name, data = encoded(message, profile)
        self._parts = _BLANK.split(data)
        self._numbers = [int(number) for number in self._parts[1::2]]

    def filled(self, texts: Sequence[str]) -> Encoded:
        parts = self._parts.copy()
        parts[1::2] = [escape(texts[number], {"\r": "&#13;"}).encode() for number in self._numbers]
        return Encoded(self._name, b"".join(parts))
