"""XML signatures with ReplayProtect (rule 514). signxml does the cryptography; we fix the shape."""

import base64
import secrets
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from lxml import etree
from signxml.algorithms import (
    CanonicalizationMethod,
    DigestAlgorithm,
    SignatureConstructionMethod,
    SignatureMethod,
)
from signxml.exceptions import InvalidDigest, InvalidSignature, SignXMLException
from signxml.signer import XMLSigner
from signxml.verifier import SignatureConfiguration, XMLVerifier

from gridshed.clock import Clock
from gridshed.errors import excerpt
from gridshed.openadr.binding import Element
from gridshed.openadr.codec import parse
from gridshed.openadr.errors import MessageError
from gridshed.security import certificates
from gridshed.security.certificates import Identity
from gridshed.security.replay import NonceMemory
from gridshed.security.trust import Trust

MAX_CERTIFICATES = 8

_OADR = "http://openadr.org/oadr-2.0b/2012/07"
_DS = "http://www.w3.org/2000/09/xmldsig#"
_DSP = f"{_OADR}/xmldsig-properties"
_PREFIXES = {"ds": _DS, "dsp": _DSP}
_PAYLOAD, _SIGNED_OBJECT = f"{{{_OADR}}}oadrPayload", f"{{{_OADR}}}oadrSignedObject"
_SIGNATURE = f"{{{_DS}}}Signature"

_C14N = CanonicalizationMethod.CANONICAL_XML_1_0
_METHODS = frozenset(
    SignatureMethod[f"{kind}_SHA{bits}"] for kind in ("RSA", "ECDSA") for bits in (256, 384, 512)
)
_DIGESTS = frozenset(DigestAlgorithm[f"SHA{bits}"] for bits in (256, 384, 512))
# Some peers ask for the enveloped transform, which does nothing to a signature that stands apart.
_TRANSFORMS = (*CanonicalizationMethod, SignatureConstructionMethod.enveloped)
_ALGORITHMS = {each.value for each in (*_METHODS, *_DIGESTS, *_TRANSFORMS)}


class SignatureError(MessageError):
    """A signature that is missing, wrong, stale or not to be trusted."""


@dataclass(frozen=True)
class Signed:
    content: Element  # oadrSignedObject, parsed anew from the very bytes that were signed
    signer: x509.Certificate


def is_signed(root: Element) -> bool:
    return root.find(_SIGNATURE) is not None


class Signer:
    def __init__(self, identity: Identity, clock: Clock | None = None) -> None:
        self.identity = identity
        self._clock = clock or Clock()
        self._method = SignatureMethod[
            "RSA_SHA256" if certificates.key_kind(identity.certificate) == "RSA" else "ECDSA_SHA256"
        ]

    def sign(self, data: bytes) -> bytes:
        """Sign what `encode` gave. Each call makes a new nonce, so a resend must be signed again."""
        payload = parse(data)
        if payload.tag != _PAYLOAD or [child.tag for child in payload] != [_SIGNED_OBJECT]:
            raise SignatureError("only an unsigned 2.0b oadrPayload can be signed")
        payload[0].set(f"{{{_OADR}}}Id", "oadrSignedObject")
        signer = XMLSigner(SignatureConstructionMethod.detached, self._method, DigestAlgorithm.SHA256, _C14N)
        # Inclusive canonical XML covers every namespace in scope, so the signature must be made
        # with the ones that it will inherit from the payload.
        signer.namespaces = {**payload.nsmap, "ds": _DS}  # type: ignore[dict-item]
        signature = signer.sign(
            payload[0],
            key=self.identity.key,
            cert=[self.identity.certificate, *self.identity.chain],
            reference_uri="#oadrSignedObject",
            signature_properties=self._replay_protect(),
        )
        signature.set("Id", "signature")
        payload.insert(0, signature)
        return etree.tostring(payload, xml_declaration=True, encoding="UTF-8")

    def _replay_protect(self) -> Element:
        # signxml moves Id and Target to the SignatureProperty that it puts around this.
        protect = etree.Element(
            f"{{{_DSP}}}ReplayProtect", {"Id": "replayProtect", "Target": "#signature"}, {"dsp": _DSP}
        )
        etree.SubElement(protect, f"{{{_DSP}}}timestamp").text = f"{self._clock.now():%Y-%m-%dT%H:%M:%S.%fZ}"
        etree.SubElement(protect, f"{{{_DSP}}}nonce").text = secrets.token_hex(16)
        return protect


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
        _check_shape(root)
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


def _check_shape(root: Element) -> None:
    """Everything that can be refused before any arithmetic."""
    if root.tag != _PAYLOAD or [child.tag for child in root] != [_SIGNATURE, _SIGNED_OBJECT]:
        raise SignatureError("a signed oadrPayload must hold one Signature and then one oadrSignedObject")
    references = root[0].findall("ds:SignedInfo/ds:Reference", _PREFIXES)
    if len(references) != 2:
        raise SignatureError(
            f"a signature must have two references, to oadrSignedObject and to ReplayProtect, "
            f"not {len(references)}"
        )
    for reference in references:
        if not reference.get("URI", "").startswith("#"):
            raise SignatureError(f"a signature must refer to an Id, not to {excerpt(reference.get('URI'))}")
        if len(reference.findall("ds:Transforms/*", _PREFIXES)) > 2:
            raise SignatureError("a signature's reference may have at most two transforms")
    # With just one in the document, whoever else reads these bytes sees what was signed.
    if len(list(root.iter(_SIGNED_OBJECT))) != 1:
        raise SignatureError("a signed message must hold only one oadrSignedObject")
    for step in root[0].iterfind("ds:SignedInfo//*[@Algorithm]", _PREFIXES):
        if step.get("Algorithm") not in _ALGORITHMS:
            raise SignatureError(f"the algorithm {excerpt(step.get('Algorithm'), 80)} is not accepted")


def _certificates_in(signature: Element) -> tuple[x509.Certificate, list[x509.Certificate]]:
    """The signer's certificate and the rest, which may come in any order."""
    found = signature.findall("ds:KeyInfo/ds:X509Data/ds:X509Certificate", _PREFIXES)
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
        signature_methods=_METHODS,
        digest_algorithms=_DIGESTS,
        ignore_ambiguous_key_info=True,  # only the certificate's key is ever used
        verification_time=now,
        default_reference_c14n_method=_C14N,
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
    contents = [part for part in parts if part.tag == _SIGNED_OBJECT]
    others = [part for part in parts if part.tag != _SIGNED_OBJECT]
    if len(contents) != 1 or len(others) != 1:
        raise SignatureError("the signature must cover oadrSignedObject and ReplayProtect")
    return contents[0], others[0]


def _concatenate_ecdsa_value(signature: Element, signer: x509.Certificate) -> None:
    """Some peers write r and s in DER, and not side by side."""
    value = signature.find("ds:SignatureValue", _PREFIXES)
    if value is None or certificates.key_kind(signer) != "ECC":
        return
    size = ((certificates.key_bits(signer) or 0) + 7) // 8
    with suppress(ValueError, OverflowError):
        if len(raw := base64.b64decode(value.text or "")) != 2 * size:
            halves = (half.to_bytes(size) for half in decode_dss_signature(raw))
            value.text = base64.b64encode(b"".join(halves)).decode()


def _replay_protect_in(properties: Element) -> tuple[str, datetime]:
    found = list(properties.iter(f"{{{_DSP}}}ReplayProtect"))
    if len(found) != 1:
        raise SignatureError("the signature must cover one ReplayProtect")
    nonce, stamp = (
        found[0].findtext(f"dsp:{name}", "", _PREFIXES).strip() for name in ("nonce", "timestamp")
    )
    if not nonce:
        raise SignatureError("ReplayProtect has no nonce")
    try:
        signed_at = datetime.fromisoformat(stamp)
        return nonce, signed_at.astimezone(UTC) if signed_at.tzinfo else signed_at.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise SignatureError(f"ReplayProtect's timestamp {excerpt(stamp)} is not a time") from None
