"""Who is on the other end of a request, as far as TLS or a trusted proxy can tell."""

import logging
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache

from aiohttp import web
from cryptography import x509

from gridshed.errors import GridshedError
from gridshed.security import certificates, tls
from gridshed_vtn.proxy import Proxies

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gate:
    checks_tls: bool = False  # the handshake verifies whatever certificate a client shows
    proxies: Proxies | None = None

    def certificate(self, request: web.Request) -> x509.Certificate | None:
        """The handshake lets in browsers, which have no certificate; this does not."""
        if self.proxies and self.proxies.forwarded(request):
            return _forwarded(request, self.proxies.certificate_header)
        if not (self.checks_tls or self.proxies):
            return None
        if self.checks_tls and request.transport and (shown := tls.peer_certificate(request.transport)):
            return shown
        way = "a client certificate" if self.checks_tls else "a request through its proxy"
        raise web.HTTPForbidden(text=f"For OpenADR, this VTN needs {way}.")


def _forwarded(request: web.Request, header: str) -> x509.Certificate:
    # A proxy that adds its header to a client's own, instead of replacing it, leaves two.
    values = request.headers.getall(header, [])
    if len(values) != 1 or not values[0]:
        raise web.HTTPForbidden(
            text=f"For OpenADR, this VTN needs one client certificate, from its proxy in {header}."
        )
    try:
        shown = certificates.forwarded_certificate(values[0])
    except GridshedError as error:
        raise web.HTTPForbidden(text=f"{header}: {error}") from None
    if fault := certificates.weakness(shown) or certificates.out_of_date(shown, datetime.now(UTC)):
        raise web.HTTPForbidden(text=f"The client certificate is refused: {fault}")
    return shown


def fingerprints(certificate: x509.Certificate | None) -> tuple[str, ...]:
    return _fingerprints(certificate) if certificate else ()


@lru_cache(maxsize=50_000)
def _fingerprints(certificate: x509.Certificate) -> tuple[str, ...]:
    return certificates.fingerprint(certificate), certificates.fingerprint(certificate, sha1=True)


def warn_of_expiry(owner: str, certificate: x509.Certificate) -> None:
    """Certificates run on the real clock."""
    _warn_once_a_day(owner, certificate, datetime.now(UTC).date())


@lru_cache(maxsize=50_000)
def _warn_once_a_day(owner: str, certificate: x509.Certificate, _: date) -> None:
    if warning := certificates.expiry_warning(certificate, datetime.now(UTC)):
        log.warning("%s: %s", owner, warning)
