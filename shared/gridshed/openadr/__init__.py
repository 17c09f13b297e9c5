"""OpenADR 2.0b messages: `decode(bytes)` gives a typed, immutable message and `encode` its bytes."""

from gridshed.openadr.codec import decode, encode
from gridshed.openadr.errors import MessageError
from gridshed.openadr.messages import Message

__all__ = ["Message", "MessageError", "decode", "encode"]
