"""A message as bytes, with its name for the log."""

from typing import NamedTuple

from gridshed.openadr import Message, encode
from gridshed.openadr.codec import name_of
from gridshed.openadr.profiles import Profile
from gridshed.openadr.translate.profiles import to_2_0a


class Encoded(NamedTuple):
    name: str
    data: bytes


def encoded(message: Message, profile: Profile = Profile.B) -> Encoded:
    return Encoded(name_of(message), encode(to_2_0a(message) if profile is Profile.A else message))
