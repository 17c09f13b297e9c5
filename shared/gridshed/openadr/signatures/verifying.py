"""Checking a signature, and giving back only what it covers."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509

from gridshed.clock import Clock
from gridshed.errors import excerpt
from gridshed.openadr.namespaces import Element
from gridshed.openadr.signatures.core import signed_parts
from gridshed.openadr.signatures.shape import DSP, SIGNED_OBJECT, SignatureError, check_shape
from gridshed.openadr.signatures.signers import Signers
from gridshed.security.replay import Nonce, NonceMemory


@dataclass(frozen=True)
class Signed:
    content: Element  # oadrSignedObject, parsed anew from the very bytes that were signed
    signer: x509.Certificate
    nonce: Nonce | None  # if it is for the caller to spend


class Verifier:
    """With `ca` the signer must chain to it. Without, anybody can sign: the caller must pin the signer.

    Nonces outlast a restart if they are given a folder. Without `keeps_nonces` none is kept here, and the
    caller must refuse one that it has had before.
    """

    def __init__(
        self,
        ca: Path | None = None,
        clock: Clock | None = None,
        *,
        nonce_folder: Path | None = None,
        keeps_nonces: bool = True,
    ) -> None:
        self._signers = Signers(ca)
        self._clock = clock or Clock()
        self._nonces = NonceMemory(nonce_folder) if keeps_nonces else None

    def verify(self, root: Element) -> Signed:
        """Raises `SignatureError`. A message passes only once."""
        now = self._clock.now()
        check_shape(root)
        signer, key_digest = self._signers.of(root[0], now)
        properties, content = sorted(signed_parts(root, signer), key=lambda part: part.tag == SIGNED_OBJECT)
        if content.tag != SIGNED_OBJECT or properties.tag == SIGNED_OBJECT:
            raise SignatureError("the signature must cover oadrSignedObject and ReplayProtect")
        # By key, since KeyInfo is not signed and a replay could carry another certificate for it.
        nonce = Nonce(key_digest, *_replay_protect_in(properties), now)
        if refusal := self._nonces.refusal(*nonce) if self._nonces else nonce.staleness():
            raise SignatureError(refusal)
        return Signed(content, signer, None if self._nonces else nonce)


def _replay_protect_in(properties: Element) -> tuple[str, datetime]:
    found = list(properties.iter(f"{{{DSP}}}ReplayProtect"))
    if len(found) != 1:
        raise SignatureError("the signature must cover one ReplayProtect")
    texts = {child.tag: child.text or "" for child in reversed(found[0])}  # the first of each name
    nonce, stamp = (texts.get(f"{{{DSP}}}{name}", "").strip() for name in ("nonce", "timestamp"))
    if not nonce:
        raise SignatureError("ReplayProtect has no nonce")
    try:
        signed_at = datetime.fromisoformat(stamp)
        return nonce, signed_at.astimezone(UTC) if signed_at.tzinfo else signed_at.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise SignatureError(f"ReplayProtect's timestamp {excerpt(stamp)} is not a time") from None
