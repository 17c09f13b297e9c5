"""OpenADR 2.0b and 2.0a messages: `decode(bytes)` gives a typed, immutable message and `encode` its bytes."""

from gridshed.openadr import messages, units
from gridshed.openadr.codec import decode, encode
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message
from gridshed.openadr.open_content import XmlNode
from gridshed.openadr.translate.profiles import to_2_0a, to_2_0b

__all__ = [
    "Message",
    "MessageError",
    "XmlNode",
    "decode",
    "encode",
    "messages",
    "to_2_0a",
    "to_2_0b",
    "units",
]
