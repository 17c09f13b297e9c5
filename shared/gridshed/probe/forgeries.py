"""Signed messages that a peer must turn down. Each says something harmless, in case it does not."""

from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.openadr.codec import encode
from gridshed.openadr.messages.events import DistributeEvent, RequestEvent
from gridshed.openadr.signatures import Signer
from gridshed.security.certificates import Identity


class _Yesterday(Clock):
    def now(self) -> datetime:
        return super().now() - timedelta(days=1)


def altered(message: RequestEvent | DistributeEvent, signer: Identity) -> bytes:
    """Signed with another requestID than the one that it ends up with."""
    request_id = message.request_id.encode()
    signed = Signer(signer).sign(encode(message).replace(request_id, request_id + b"-as-signed"))
    return signed.replace(request_id + b"-as-signed", request_id)


def stale(message: RequestEvent | DistributeEvent, signer: Identity) -> bytes:
    return Signer(signer, _Yesterday()).sign(encode(message))
