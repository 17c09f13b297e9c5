"""TLS for both ends, as rules 67 and 68 have it."""

import asyncio
import logging
import secrets
import ssl
import tempfile
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, PrivateFormat

from gridshed.errors import GridshedError
from gridshed.security.certificates import (
    UNREADABLE,
    Identity,
    describe,
    key_bits,
    key_kind,
    load_certificates,
)

log = logging.getLogger(__name__)

SUITES_2_0B = ("ECDHE-ECDSA-AES128-SHA256", "AES128-SHA256")
SUITES_2_0A = ("ECDHE-ECDSA-AES128-SHA", "AES128-SHA")
# Best first. Security level 2 refuses RSA under 2048 bits and ECC under 224 anywhere in a peer's chain.
_SUITES = ":".join(("ECDHE+AESGCM", "ECDHE+CHACHA20", *SUITES_2_0B, *SUITES_2_0A, "@SECLEVEL=2"))
_LOG_REFUSALS_EVERY_S = 60


def server_context(
    identities: Sequence[Identity], client_ca: Path | None, *, require_client: bool
) -> ssl.SSLContext:
    """Serves an RSA identity, an ECC one, or both. A client's certificate must come from `client_ca`."""
    kinds = [key_kind(identity.certificate) for identity in identities]
    if not kinds or len(set(kinds)) < len(kinds):
        given = " and ".join(kinds) or "none"
        raise GridshedError(f"a server takes an RSA certificate, an ECC one, or one of each, not {given}")
    if require_client and client_ca is None:
        raise GridshedError("client certificates cannot be required without the CA that issues them")
    context = _ServerContext(ssl.PROTOCOL_TLS_SERVER)
    _configure(context, identities, load_certificates(client_ca) if client_ca else ())
    if client_ca:
        context.verify_mode = ssl.CERT_REQUIRED if require_client else ssl.CERT_OPTIONAL
    return context


def client_context(identity: Identity | None, ca: Path | None) -> ssl.SSLContext:
    """Checks the server's host name, and its chain against `ca` or else the system's CAs."""
    context = _ClientContext(ssl.PROTOCOL_TLS_CLIENT)
    context.identities = [identity] if identity else []
    context.authorities = load_certificates(ca) if ca else []
    _configure(context, context.identities, context.authorities)
    if ca is None:
        context.load_default_certs()
    return context


def for_pinning(context: ssl.SSLContext) -> ssl.SSLContext:
    """The twin of a `client_context` that leaves it to a pin to say who the server is."""
    return context.unnamed if isinstance(context, _ClientContext) else context


def shows_certificate(context: ssl.SSLContext | None) -> bool:
    return isinstance(context, _ClientContext) and bool(context.identities)


def peer_der(transport: asyncio.BaseTransport | None) -> bytes | None:
    connection = transport.get_extra_info("ssl_object") if transport else None
    return connection.getpeercert(binary_form=True) if connection else None


def peer_certificate(transport: asyncio.BaseTransport | None) -> x509.Certificate | None:
    data = peer_der(transport)
    try:
        return x509.load_der_x509_certificate(data) if data else None
    except UNREADABLE:
        return None


def failure_reason(error: ssl.SSLError) -> str:
    """OpenSSL's words for a failure, without its codes and source lines."""
    reason = getattr(error, "verify_message", None) or getattr(error, "reason", None) or "no reason given"
    return reason.replace("_", " ").lower().rstrip(".")


def _configure(
    context: ssl.SSLContext, identities: Sequence[Identity], authorities: Sequence[x509.Certificate]
) -> None:
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_SUITES)
    # So that an issuing CA can be trusted without trusting everything else under its root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if authorities:
        context.load_verify_locations(cadata=b"".join(ca.public_bytes(Encoding.DER) for ca in authorities))
    for identity in identities:
        _present(context, identity)


def _present(context: ssl.SSLContext, identity: Identity) -> None:
    certificate = identity.certificate
    if key_kind(certificate) == "ECC" and (key_bits(certificate) or 0) < 256:
        raise GridshedError(f"TLS cannot use {describe(certificate)}: OpenSSL offers no curve under 256 bits")
    # `ssl` reads keys only from files, so ours passes through one under a password used just once.
    password = secrets.token_hex().encode()
    key = identity.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, BestAvailableEncryption(password))
    with tempfile.NamedTemporaryFile() as file:
        file.writelines([*(each.public_bytes(Encoding.PEM) for each in (certificate, *identity.chain)), key])
        file.flush()
        try:
            context.load_cert_chain(file.name, password=password)
        except ssl.SSLError as error:
            raise GridshedError(f"TLS cannot use {describe(certificate)}: {failure_reason(error)}") from None


class _ClientContext(ssl.SSLContext):
    identities: Sequence[Identity]
    authorities: Sequence[x509.Certificate]

    @cached_property
    def unnamed(self) -> ssl.SSLContext:
        twin = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        twin.check_hostname = False
        twin.verify_mode = ssl.CERT_REQUIRED if self.authorities else ssl.CERT_NONE
        _configure(twin, self.identities, self.authorities)
        return twin


class _ExplainingConnection(ssl.SSLObject):
    """asyncio drops a failed handshake without a word to either side. This tells both why."""

    _failure: ssl.SSLError | None = None

    def do_handshake(self) -> None:
        if self._failure:
            raise self._failure
        try:
            super().do_handshake()
        except ssl.SSLError as error:
            if error.errno != ssl.SSL_ERROR_SSL:
                raise
            self._failure = error
            if isinstance(self.context, _ServerContext):
                self.context.refused(failure_reason(error))
            if error.reason in ("HTTP_REQUEST", "WRONG_VERSION_NUMBER", "HTTPS_PROXY_REQUEST"):
                raise  # not TLS, so there is no alert to send
            # Asking for more input makes asyncio send OpenSSL's alert. Whatever comes next ends it.
            raise ssl.SSLWantReadError from None


class _ServerContext(ssl.SSLContext):
    sslobject_class = _ExplainingConnection

    @cached_property
    def _logged_at(self) -> dict[str, float]:
        return {}

    def refused(self, reason: str) -> None:
        now = time.monotonic()
        if reason not in self._logged_at or now - self._logged_at[reason] >= _LOG_REFUSALS_EVERY_S:
            self._logged_at[reason] = now
            log.warning("a client's TLS handshake failed: %s", reason)
