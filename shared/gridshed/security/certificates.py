"""Certificates and keys: reading them, their fingerprints, and when they expire."""

import base64
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12

from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.text import decode_text

PrivateKey = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

PASSWORD_VARIABLE = "GRIDSHED_KEY_PASSWORD"
MAX_FILE_BYTES = 2**20
MIN_RSA_BITS, MIN_ECC_BITS = 2048, 224
WARN_BEFORE_EXPIRY = timedelta(days=30)
MOST_REMEMBERED = 250_000  # certificates, of which only a few hundred bytes each are kept
# What `cryptography` raises on bytes that are not the certificate or key they claim to be.
UNREADABLE = (ValueError, UnsupportedAlgorithm, x509.InvalidVersion)

_HEX_DIGITS = 20
_PEM_MARK = b"-----BEGIN "


def fingerprint(certificate: x509.Certificate, *, sha1: bool = False) -> str:
    """The last ten bytes of the certificate's hash: SHA-256 in 2.0b, SHA-1 in 2.0a."""
    digest = certificate.fingerprint(hashes.SHA1() if sha1 else hashes.SHA256())
    return digest[-_HEX_DIGITS // 2 :].hex(":").upper()


def parse_fingerprint(text: str) -> str:
    """Any usual spelling, or a whole hash as `openssl x509 -fingerprint` prints it, in OpenADR's form."""
    digits = re.sub(r"^sha-?(1|256)(fingerprint)?=?|[:-]", "", "".join(text.lower().split()))
    if len(digits) not in (_HEX_DIGITS, 40, 64) or not re.fullmatch(r"[0-9a-f]+", digits):
        raise GridshedError(
            f"{excerpt(text)} is not a fingerprint: it takes ten pairs of hexadecimal digits, "
            "as `gridshed certs show` prints them"
        )
    return bytes.fromhex(digits[-_HEX_DIGITS:]).hex(":").upper()


def matches(certificate: x509.Certificate, expected: str) -> bool:
    return parse_fingerprint(expected) in (fingerprint(certificate), fingerprint(certificate, sha1=True))


def common_name(certificate: x509.Certificate, *, of_issuer: bool = False) -> str:
    try:
        name = certificate.issuer if of_issuer else certificate.subject
    except (ValueError, TypeError):
        return "(unreadable)"
    names = name.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return str(names[0].value) if names else name.rfc4514_string()


def describe(certificate: x509.Certificate) -> str:
    return f"the certificate {excerpt(common_name(certificate))} ({fingerprint(certificate)})"


def key_kind(certificate: x509.Certificate) -> str:
    """`RSA`, `ECC`, or `other`."""
    with suppress(*UNREADABLE):
        match certificate.public_key():
            case rsa.RSAPublicKey():
                return "RSA"
            case ec.EllipticCurvePublicKey():
                return "ECC"
    return "other"


def key_bits(certificate: x509.Certificate) -> int | None:
    with suppress(*UNREADABLE):
        return getattr(certificate.public_key(), "key_size", None)
    return None


def weakness(certificate: x509.Certificate) -> str | None:
    """How a certificate falls short of rule 68, if it does."""
    kind, bits = key_kind(certificate), key_bits(certificate) or 0
    least = {"RSA": MIN_RSA_BITS, "ECC": MIN_ECC_BITS}.get(kind)
    if least is None:
        return f"{describe(certificate)} has a key that is neither RSA nor ECC, as OpenADR needs"
    if bits < least:
        return f"{describe(certificate)} has a {bits}-bit {kind} key; OpenADR needs {least} bits or more"
    if certificate.version is not x509.Version.v3:
        return f"{describe(certificate)} is X.509 version 1; OpenADR needs version 3"
    return None


class Summary(NamedTuple):
    """What each request needs to know of a certificate, in a fraction of the memory."""

    fingerprints: tuple[str, str]  # 2.0b's, then 2.0a's
    described: str
    start: datetime
    end: datetime

    @classmethod
    def of(cls, certificate: x509.Certificate) -> "Summary":
        both = fingerprint(certificate), fingerprint(certificate, sha1=True)
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        return cls(both, describe(certificate), start, end)

    def out_of_date(self, now: datetime) -> str | None:
        if now > self.end:
            return f"{self.described} expired on {self.end:%Y-%m-%d}"
        if now < self.start:
            return f"{self.described} is not valid until {self.start:%Y-%m-%d %H:%M} UTC; check the clock"
        return None

    def expiry_warning(self, now: datetime) -> str | None:
        if (fault := self.out_of_date(now)) or self.end - now > WARN_BEFORE_EXPIRY:
            return fault
        days = (self.end - now).days
        left = "within a day" if days < 1 else "in 1 day" if days == 1 else f"in {days} days"
        return f"{self.described} expires {left}, on {self.end:%Y-%m-%d}"


def out_of_date(certificate: x509.Certificate, now: datetime) -> str | None:
    return Summary.of(certificate).out_of_date(now)


def expiry_warning(certificate: x509.Certificate, now: datetime) -> str | None:
    return Summary.of(certificate).expiry_warning(now)


def load_certificates(path: Path, password: str | bytes | None = None) -> list[x509.Certificate]:
    """Every certificate in a PEM, DER or PKCS #12 file."""
    data = _read(path)
    if _is_bundle(data):
        return _open_bundle(path, data, password)[0]
    try:
        if _PEM_MARK in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except UNREADABLE:
        if b"BEGIN CERTIFICATE-" in data:
            raise GridshedError(f"a certificate in {path} is damaged or cut short") from None
        found = "a private key but no certificate" if b"PRIVATE KEY-" in data else "no PEM or DER certificate"
        raise GridshedError(f"{path} holds {found}") from None


def forwarded_certificate(header_value: str) -> x509.Certificate:
    """The client's certificate as a proxy passes it on: PEM or base64, URL-escaped or not, or RFC 9440."""
    bare = re.sub(r'-----[A-Z ]+-----|[\s:"]', "", unquote(header_value))
    try:
        chain = [x509.load_der_x509_certificate(base64.b64decode(c, validate=True)) for c in bare.split(",")]
        # A list must be one chain. Anything else is a client's own header with the proxy's added to it.
        if all(lower.issuer == upper.subject != lower.subject for lower, upper in pairwise(chain)):
            return chain[0]
    except UNREADABLE:
        pass
    raise GridshedError(f"the proxy's header does not hold one client certificate: {excerpt(header_value)}")


@dataclass(frozen=True)
class Identity:
    """A certificate, its private key, and the certificates that lead from it towards a root."""

    certificate: x509.Certificate
    key: PrivateKey = field(repr=False)
    chain: tuple[x509.Certificate, ...] = ()

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.certificate)

    @classmethod
    def load(
        cls, cert_path: Path, key_path: Path | None = None, password: str | bytes | None = None
    ) -> "Identity":
        """Without `key_path` the key is in the same file; without `password`, the environment's is used."""
        certificates = load_certificates(cert_path, password)
        key = _load_key(key_path or cert_path, password)
        own = next((each for each in certificates if _is_key_of(key, each)), None)
        if own is None:
            raise GridshedError(
                f"the key in {key_path or cert_path} is not the key of the certificate in {cert_path}"
            )
        if fault := weakness(own):
            raise GridshedError(f"{cert_path}: {fault}")
        return cls(own, key, tuple(each for each in certificates if each != own))


def _read(path: Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GridshedError(f"cannot read {path}: {os_reason(error)}") from None
    if len(data) > MAX_FILE_BYTES:
        raise GridshedError(f"{path} is over {MAX_FILE_BYTES // 2**20} MiB, so it is no certificate or key")
    # An editor may have saved PEM as UTF-16.
    text = decode_text(data).encode()
    return text if _PEM_MARK in text else data


def _secret(password: str | bytes | None) -> bytes | None:
    return os.fsencode(password or os.environ.get(PASSWORD_VARIABLE, "")) or None


def _locked(path: Path, password: str | bytes | None) -> GridshedError:
    if _secret(password):
        return GridshedError(f"the password does not open {path}")
    return GridshedError(f"{path} is encrypted; put its password in {PASSWORD_VARIABLE}")


def _is_bundle(data: bytes) -> bool:
    """PKCS #12 opens with a sequence whose first member is its version, 3."""
    return re.match(rb"\x30(\x80|\x82..|\x83...)\x02\x01\x03", data, re.DOTALL) is not None


def _open_bundle(
    path: Path, data: bytes, password: str | bytes | None
) -> tuple[list[x509.Certificate], object]:
    for secret in (_secret(password), None):
        with suppress(*UNREADABLE):
            key, own, others = pkcs12.load_key_and_certificates(data, secret)
            if certificates := [own, *others] if own else others:
                return certificates, key
            raise GridshedError(f"{path} holds no certificate")
    raise _locked(path, password)


def _load_key(path: Path, password: str | bytes | None) -> PrivateKey:
    data = _read(path)
    key = _open_bundle(path, data, password)[1] if _is_bundle(data) else _open_key(path, data, password)
    if key is None:
        raise GridshedError(f"{path} holds no readable private key")
    if not isinstance(key, PrivateKey):
        raise GridshedError(f"the key in {path} is neither RSA nor ECC, as OpenADR needs")
    return key


def _open_key(path: Path, data: bytes, password: str | bytes | None) -> object:
    load = serialization.load_pem_private_key if _PEM_MARK in data else serialization.load_der_private_key
    try:
        return load(data, None)
    except UNREADABLE:
        return None
    except TypeError:  # it is encrypted
        with suppress(TypeError, *UNREADABLE):
            return load(data, _secret(password))
    raise _locked(path, password)


def _is_key_of(key: PrivateKey, certificate: x509.Certificate) -> bool:
    return key_kind(certificate) != "other" and certificate.public_key() == key.public_key()
