"""Checking a signature, and giving back only what it covers."""

import base64
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from lxml import etree
from signxml.exceptions import InvalidDigest, InvalidSignature, SignXMLException
from signxml.verifier import SignatureConfiguration, XMLVerifier

from gridshed.clock import Clock
from gridshed.errors import excerpt
from gridshed.openadr.codec import parse
from gridshed.openadr.namespaces import Element
from gridshed.openadr.signatures.shape import (
    C14N,
    DIGESTS,
    DSP,
    METHODS,
    PREFIXES,
    SIGNED_OBJECT,
    SignatureError,
    check_shape,
)
from gridshed.security import certificates
from gridshed.security.replay import NonceMemory
from gridshed.security.trust import Trust

MAX_CERTIFICATES = 8


@dataclass(frozen=True)
class Signed:
    content: Element  # oadrSignedObject, parsed anew from the very bytes that were signed
    signer: x509.Certificate


class Verifier:
    """With `ca` the signer must chain to it. Without, anybody can sign: the caller must pin the signer.

    Nonces outlast a restart if they are given a folder.
    """

    def __init__(
        self, ca: Path | None = None, clock: Clock | None = None, *, nonce_folder: Path | None = None
    ) -> None:
        self._trust = Trust(ca) if ca else None
        self._clock = clock or Clock()
        self._nonces = NonceMemory(nonce_folder)

    def verify(self, root: Element) -> Signed:
        """Raises `SignatureError`. A message passes only once."""
        now = self._clock.now()
        check_shape(root)
        signer, chain = _certificates_in(root[0])
        fault = certificates.weakness(signer) or certificates.out_of_date(signer, now)
        if fault := fault or (self._trust.fault(signer, chain, now) if self._trust else None):
            raise SignatureError(f"the signer is not trusted: {fault}")
        content, properties = _signed_parts(root, signer, now)
        # By key, since KeyInfo is not signed and a replay could carry another certificate for it.
        key = signer.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
        if refusal := self._nonces.refusal(key, *_replay_protect_in(properties), now):
            raise SignatureError(f"the message is refused because {refusal}")
        return Signed(content, signer)


class _XmlVerifier(XMLVerifier):
    def _c14n(self, nodes: Element, *arguments: Any, **options: Any) -> Any:
        # Canonicalising part of a tree, lxml adds a stray xmlns="" under a default namespace, which is
        # how Java and .NET write signatures. A tree of its own comes out right.
        return super()._c14n(parse(etree.tostring(nodes, with_tail=False)), *arguments, **options)


def _certificates_in(signature: Element) -> tuple[x509.Certificate, list[x509.Certificate]]:
    """The signer's certificate and the rest, which may come in any order."""
    found = signature.findall("ds:KeyInfo/ds:X509Data/ds:X509Certificate", PREFIXES)
    if not 1 <= len(found) <= MAX_CERTIFICATES:
        raise SignatureError(f"a signature's KeyInfo must hold 1 to {MAX_CERTIFICATES} certificates")
    try:
        chain = [x509.load_der_x509_certificate(base64.b64decode(each.text or "")) for each in found]
        issuers = {each.issuer for each in chain if each.issuer != each.subject}
        signer = next((each for each in chain if each.subject not in issuers), chain[0])
    except (TypeError, *certificates.UNREADABLE):
        raise SignatureError("a certificate in the signature cannot be read") from None
    return signer, [each for each in chain if each != signer]


def _signed_parts(root: Element, signer: x509.Certificate, now: datetime) -> tuple[Element, Element]:
    """The oadrSignedObject and the signature's Object, as they were signed."""
    _concatenate_ecdsa_value(root[0], signer)
    expected = SignatureConfiguration(
        location="./",
        expect_references=2,
        signature_methods=METHODS,
        digest_algorithms=DIGESTS,
        ignore_ambiguous_key_info=True,  # only the certificate's key is ever used
        verification_time=now,
        default_reference_c14n_method=C14N,
    )
    try:
        results = _XmlVerifier().verify(root, x509_cert=signer, expect_config=expected)
    except InvalidDigest:
        raise SignatureError("the message was changed after it was signed") from None
    except InvalidSignature:
        raise SignatureError(f"the signature was not made by {certificates.describe(signer)}") from None
    except (SignXMLException, etree.LxmlError, ValueError, TypeError) as error:
        raise SignatureError(f"the signature is malformed: {excerpt(error, 200)}") from None
    assert isinstance(results, list)
    parts = [result.signed_xml for result in results if result.signed_xml is not None]
    contents = [part for part in parts if part.tag == SIGNED_OBJECT]
    others = [part for part in parts if part.tag != SIGNED_OBJECT]
    if len(contents) != 1 or len(others) != 1:
        raise SignatureError("the signature must cover oadrSignedObject and ReplayProtect")
    return contents[0], others[0]


def _concatenate_ecdsa_value(signature: Element, signer: x509.Certificate) -> None:
    """Some peers write r and s in DER, and not side by side."""
    value = signature.find("ds:SignatureValue", PREFIXES)
    if value is None or certificates.key_kind(signer) != "ECC":
        return
    size = ((certificates.key_bits(signer) or 0) + 7) // 8
    with suppress(ValueError, OverflowError):
        if len(raw := base64.b64decode(value.text or "")) != 2 * size:
            halves = (half.to_bytes(size) for half in decode_dss_signature(raw))
            value.text = base64.b64encode(b"".join(halves)).decode()


def _replay_protect_in(properties: Element) -> tuple[str, datetime]:
    found = list(properties.iter(f"{{{DSP}}}ReplayProtect"))
    if len(found) != 1:
        raise SignatureError("the signature must cover one ReplayProtect")
    nonce, stamp = (found[0].findtext(f"dsp:{name}", "", PREFIXES).strip() for name in ("nonce", "timestamp"))
    if not nonce:
        raise SignatureError("ReplayProtect has no nonce")
    try:
        signed_at = datetime.fromisoformat(stamp)
        return nonce, signed_at.astimezone(UTC) if signed_at.tzinfo else signed_at.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise SignatureError(f"ReplayProtect's timestamp {excerpt(stamp)} is not a time") from None
