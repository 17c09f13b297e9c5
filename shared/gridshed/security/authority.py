"""A private certificate authority."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from ipaddress import ip_address
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from gridshed.errors import GridshedError, excerpt
from gridshed.security.certificates import Identity, PrivateKey, describe, out_of_date

KeyType = Literal["rsa", "ecc"]

MAX_NAME_BYTES = 64
# A new certificate must also suit a peer whose clock is behind.
_BACKDATED = timedelta(hours=1)
_LABEL = r"[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?"
_HOST_NAME = re.compile(rf"(?=.{{1,253}}$)(\*\.)?({_LABEL}\.)*(?!\d+$){_LABEL}")


def new_authority(name: str, key_type: KeyType, days: int, now: datetime) -> Identity:
    key = _new_key(key_type, rsa_bits=3072)
    certificate = (
        _draft(name, key, now, now + timedelta(days=days))
        .issuer_name(_subject(name))
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_usage(issues=True), critical=True)
        .sign(key, hashes.SHA256())
    )
    return Identity(certificate, key)


def issue(
    authority: Identity, name: str, key_type: KeyType, days: int, now: datetime, hosts: Sequence[str] = ()
) -> Identity:
    """A certificate for either end of a connection, since push swaps them. It never outlives its CA."""
    ca = authority.certificate
    if not is_authority(ca):
        raise GridshedError(f"{describe(ca)} is not a CA's, so it cannot issue others")
    if fault := out_of_date(ca, now):
        raise GridshedError(f"the CA cannot issue: {fault}")
    names = list(dict.fromkeys(map(_host, hosts)))
    key = _new_key(key_type, rsa_bits=2048)
    purposes = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    draft = (
        _draft(name, key, now, min(now + timedelta(days=days), ca.not_valid_after_utc))
        .issuer_name(ca.subject)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        # Rule 67's RSA suite encrypts to the certificate's key.
        .add_extension(_usage(enciphers=key_type == "rsa"), critical=True)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
        .add_extension(_key_identifier(authority), critical=False)
    )
    if _subject(name) == ca.subject:
        raise GridshedError(f"{excerpt(name)} is the name of the CA; choose another")
    if names:
        draft = draft.add_extension(x509.SubjectAlternativeName(names), critical=False)
    chain = tuple(each for each in (ca, *authority.chain) if each.issuer != each.subject)
    return Identity(draft.sign(authority.key, hashes.SHA256()), key, chain)


def is_authority(certificate: x509.Certificate) -> bool:
    with suppress(x509.ExtensionNotFound, x509.DuplicateExtension, ValueError):
        return certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    return False


def hosts_of(certificate: x509.Certificate) -> list[str]:
    with suppress(x509.ExtensionNotFound, x509.DuplicateExtension, ValueError):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [str(name.value) for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]
    return []


def _new_key(key_type: KeyType, rsa_bits: int) -> PrivateKey:
    if key_type == "rsa":
        return rsa.generate_private_key(public_exponent=65537, key_size=rsa_bits)
    return ec.generate_private_key(ec.SECP256R1())


def _draft(name: str, key: PrivateKey, now: datetime, end: datetime) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATED)
        .not_valid_after(end)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _subject(name: str) -> x509.Name:
    if not name.strip() or not name.isprintable() or len(name.encode()) > MAX_NAME_BYTES:
        raise GridshedError(
            f"a name takes 1 to {MAX_NAME_BYTES} bytes of printable text, not {excerpt(name)}"
        )
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])


def _host(text: str) -> x509.GeneralName:
    with suppress(ValueError):
        return x509.IPAddress(ip_address(text.removeprefix("[").removesuffix("]")))
    with suppress(UnicodeError):
        if _HOST_NAME.fullmatch(name := text.removesuffix(".").encode("idna").decode().lower()):
            return x509.DNSName(name)
    raise GridshedError(f"{excerpt(text)} is not a host name or an IP address; leave out any scheme and port")


def _key_identifier(authority: Identity) -> x509.AuthorityKeyIdentifier:
    with suppress(x509.ExtensionNotFound):
        own = authority.certificate.extensions.get_extension_for_class(x509.SubjectKeyIdentifier)
        return x509.AuthorityKeyIdentifier.from_issuer_subject_key_identifier(own.value)
    return x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())


def _usage(*, issues: bool = False, enciphers: bool = False) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not issues,
        key_encipherment=enciphers,
        key_cert_sign=issues,
        crl_sign=issues,
        content_commitment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
