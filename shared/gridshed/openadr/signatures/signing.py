"""Signing a message. All our signatures have one form, so it is laid out once and then filled in."""

import base64
import hashlib
import secrets
from functools import lru_cache
from typing import NamedTuple

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from signxml.algorithms import DigestAlgorithm, SignatureMethod

from gridshed.clock import Clock
from gridshed.openadr.codec import parse
from gridshed.openadr.signatures.canonical import canonical
from gridshed.openadr.signatures.shape import C14N, DS, DSP, OADR, PAYLOAD, SIGNED_OBJECT, SignatureError
from gridshed.security.certificates import Identity

_SMALL_BYTES = 2048  # such as the reply to an idle poll, which is signed over and over

_REFERENCE = (
    f'<ds:Reference URI="#%s"><ds:Transforms><ds:Transform Algorithm="{C14N.value}"/></ds:Transforms>'
    f'<ds:DigestMethod Algorithm="{DigestAlgorithm.SHA256.value}"/>'
    "<ds:DigestValue>%%b</ds:DigestValue></ds:Reference>"
)
_SIGNED_INFO = (
    f'<ds:SignedInfo><ds:CanonicalizationMethod Algorithm="{C14N.value}"/>'
    '<ds:SignatureMethod Algorithm="%b"/>'
    f"{_REFERENCE % 'oadrSignedObject'}{_REFERENCE % 'prop'}</ds:SignedInfo>"
).encode()
_PROPERTIES = (
    '<ds:Object Id="prop"><ds:SignatureProperties>'
    '<ds:SignatureProperty Id="replayProtect" Target="#signature">'
    f'<dsp:ReplayProtect xmlns:dsp="{DSP}"><dsp:timestamp>%b</dsp:timestamp><dsp:nonce>%b</dsp:nonce>'
    "</dsp:ReplayProtect></ds:SignatureProperty></ds:SignatureProperties></ds:Object>"
).encode()
_SIGNATURE = (
    f'<ds:Signature xmlns:ds="{DS}" Id="signature">%b<ds:SignatureValue>%b</ds:SignatureValue>'
    "<ds:KeyInfo><ds:X509Data>%b</ds:X509Data></ds:KeyInfo>%b</ds:Signature>"
).encode()


class _Unsigned(NamedTuple):
    before: bytes  # the signature's place
    after: bytes
    digest: bytes
    namespaces: tuple[tuple[str | None, str], ...]


class Signer:
    def __init__(self, identity: Identity, clock: Clock | None = None) -> None:
        self.identity = identity
        self._clock = clock or Clock()
        kind = "RSA" if isinstance(identity.key, rsa.RSAPrivateKey) else "ECDSA"
        self._method = SignatureMethod[f"{kind}_SHA256"].value.encode()
        self._certificates = b"".join(
            b"<ds:X509Certificate>%b</ds:X509Certificate>"
            % b"".join(each.public_bytes(Encoding.PEM).splitlines(keepends=True)[1:-1])
            for each in (identity.certificate, *identity.chain)
        )

    def sign(self, data: bytes) -> bytes:
        """Sign what `encode` gave. Each call makes a new nonce, so a resend must be signed again."""
        unsigned = (_read_small if len(data) <= _SMALL_BYTES else _read)(data)
        canonical_info, canonical_properties = _canonical_forms(unsigned.namespaces)
        fresh = f"{self._clock.now():%Y-%m-%dT%H:%M:%S.%fZ}".encode(), secrets.token_hex(16).encode()
        info = self._method, unsigned.digest, _digest(canonical_properties % fresh)
        value = base64.b64encode(self._value(canonical_info % info))
        signature = _SIGNATURE % (_SIGNED_INFO % info, value, self._certificates, _PROPERTIES % fresh)
        return unsigned.before + signature + unsigned.after

    def _value(self, signed_info: bytes) -> bytes:
        key = self.identity.key
        if isinstance(key, rsa.RSAPrivateKey):
            return key.sign(signed_info, padding.PKCS1v15(), hashes.SHA256())
        halves = decode_dss_signature(key.sign(signed_info, ec.ECDSA(hashes.SHA256())))
        return b"".join(half.to_bytes((key.key_size + 7) // 8) for half in halves)


def _read(data: bytes) -> _Unsigned:
    payload = parse(data)
    if payload.tag != PAYLOAD or [child.tag for child in payload] != [SIGNED_OBJECT]:
        raise SignatureError("only an unsigned 2.0b oadrPayload can be signed")
    payload[0].set(f"{{{OADR}}}Id", "oadrSignedObject")
    digest = _digest(canonical(payload[0]))
    payload.insert(0, etree.Comment())  # the only one, since `parse` drops them
    before, _, after = etree.tostring(payload, xml_declaration=True, encoding="UTF-8").partition(b"<!---->")
    return _Unsigned(before, after, digest, tuple(payload.nsmap.items()))


_read_small = lru_cache(maxsize=16)(_read)


@lru_cache(maxsize=64)
def _canonical_forms(namespaces: tuple[tuple[str | None, str], ...]) -> tuple[bytes, bytes]:
    """Of the two parts, blanks and all. They hold every namespace that they inherit from the payload."""
    scope = etree.Element(PAYLOAD, nsmap=dict(namespaces))
    scope.text = "%b"
    head, _, tail = etree.tostring(scope).rpartition(b"%b")
    signature = parse(head + _SIGNATURE % (_SIGNED_INFO, b"", b"", _PROPERTIES) + tail)[0]
    return _with_blanks(canonical(signature[0])), _with_blanks(canonical(signature[-1]))


def _with_blanks(part: bytes) -> bytes:
    """A % in its first tag belongs to a namespace."""
    first_tag, end, rest = part.partition(b">")
    return first_tag.replace(b"%", b"%%") + end + rest


def _digest(data: bytes) -> bytes:
    return base64.b64encode(hashlib.sha256(data).digest())
