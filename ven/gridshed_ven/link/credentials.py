"""The certificates and keys that the site file names, loaded once so that a bad one stops the start."""

import logging
import ssl
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509

from gridshed.clock import Clock
from gridshed.openadr.envelope import Envelope, Received
from gridshed.openadr.signatures import SignatureError, Signer, Verifier
from gridshed.security import certificates, tls
from gridshed.security.certificates import Identity
from gridshed_ven.site import Site

log = logging.getLogger(__name__)


def unpinned(certificate: x509.Certificate | None, pins: Sequence[str]) -> str | None:
    """Why a certificate is not one of those pinned, if it is not."""
    if certificate and any(certificates.matches(certificate, pin) for pin in pins):
        return None
    found = f"the fingerprint {certificates.fingerprint(certificate)}" if certificate else "no certificate"
    return f"has {found}, but {' or '.join(pins)} is pinned"


class Credentials:
    def __init__(self, site: Site) -> None:
        settings = site.vtn
        self._settings = settings
        self._expiring: dict[Path, list[x509.Certificate]] = {}
        identity = self._identity(settings.cert, settings.key)
        signing = self._identity(settings.sign_cert, settings.sign_key)
        for authority in filter(None, (settings.ca, settings.signature_ca)):
            # Of a bundle, only the one that lasts longest is sure to matter.
            bundle = certificates.load_certificates(authority)
            self._expiring[authority] = [max(bundle, key=lambda each: each.not_valid_after_utc)]
        verifier = None
        if settings.signer_pins or settings.signature_ca:
            verifier = Verifier(settings.signature_ca, nonce_folder=site.data_dir / "nonces")
        self.envelope = Envelope(
            strict=settings.strict,
            salvage=True,
            signer=Signer(signing) if signing else None,
            verifier=verifier,
            require_signature=settings.require_signatures,
        )
        self.client_tls = tls.client_context(identity, settings.ca) if settings.uses_tls else None
        self.listener_tls: ssl.SSLContext | None = None
        if settings.push_identity and (listening := self._identity(*settings.push_identity)):
            self.listener_tls = tls.server_context([listening], settings.ca, require_client=True)

    def _identity(self, cert: Path | None, key: Path | None) -> Identity | None:
        if cert is None:
            return None
        identity = Identity.load(cert, key)
        self._expiring[cert] = [identity.certificate, *identity.chain]
        return identity

    def check_signer(self, received: Received) -> None:
        pins = self._settings.signer_pins
        if pins and received.signer and (fault := unpinned(received.signer, pins)):
            raise SignatureError(f"its signer {fault}")

    def expiry_warnings(self, now: datetime) -> list[str]:
        return [
            f"{path}: {warning}"
            for path, found in self._expiring.items()
            for certificate in found
            if (warning := certificates.expiry_warning(certificate, now))
        ]

    async def warn(self, clock: Clock) -> None:
        """Of settings that have no effect, and then daily of certificates that are about to expire."""
        settings = self._settings
        if not settings.uses_tls and (settings.cert or settings.ca) and not self.listener_tls:
            log.warning(
                "vtn.url is http://, so vtn.cert and vtn.ca are not used; the VTN sees no certificate"
            )
        elif not settings.uses_tls and settings.cert:
            log.warning("vtn.url is http://, so vtn.cert serves only the push listener")
        while True:
            for warning in self.expiry_warnings(datetime.now(UTC)):  # TLS knows no simulated clock
                log.warning("%s", warning)
            await clock.sleep(86_400)
