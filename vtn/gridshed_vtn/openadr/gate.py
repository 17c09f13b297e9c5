"""Who is on the other end of a request, as far as TLS or a trusted proxy can tell."""

import hashlib
import logging
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import lru_cache

from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from gridshed.errors import GridshedError, excerpt
from gridshed.security import certificates, tls
from gridshed.security.certificates import MOST_REMEMBERED, Summary
from gridshed_vtn.proxy import Proxies
from gridshed_vtn.routing import Arrival

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gate:
    checks_tls: bool = False  # the handshake verifies whatever certificate a client shows
    proxies: Proxies | None = None
    _by_header: dict[bytes, Summary] = field(default_factory=dict, repr=False, compare=False)

    def certificate(self, request: Arrival) -> Summary | None:
        """The handshake lets in browsers, which have no certificate; this does not."""
        if self.proxies and self.proxies.forwarded(request):
            shown = self._forwarded(request, self.proxies.certificate_header)
        elif self.checks_tls or self.proxies:
            shown = self._direct(request)
        else:
            return None
        # Each time, since a connection or a TLS session can outlast its certificate.
        if fault := shown.out_of_date(datetime.now(UTC)):
            raise _refused(fault)
        return shown

    def _direct(self, request: Arrival) -> Summary:
        try:
            if self.checks_tls and (der := tls.peer_der(request.transport)):
                return _summary(der)
        except certificates.UNREADABLE:
            pass
        way = "a client certificate" if self.checks_tls else "a request through its proxy"
        raise web.HTTPForbidden(text=f"For OpenADR, this VTN needs {way}.")

    def _forwarded(self, request: Arrival, header: str) -> Summary:
        # A proxy that adds its header to a client's own, instead of replacing it, leaves two.
        values = request.headers.getall(header, ())
        if len(values) != 1 or not values[0]:
            raise web.HTTPForbidden(
                text=f"For OpenADR, this VTN needs one client certificate, from its proxy in {header}."
            )
        digest = hashlib.sha256(values[0].encode(errors="surrogatepass")).digest()
        if known := self._by_header.get(digest):
            return known
        try:
            shown = certificates.forwarded_certificate(values[0])
        except GridshedError as error:
            raise web.HTTPForbidden(text=f"{header}: {error}") from None
        if fault := certificates.weakness(shown):
            raise _refused(fault)
        return _keep(self._by_header, digest, summary(shown))


def _refused(fault: str) -> web.HTTPForbidden:
    return web.HTTPForbidden(text=f"The client certificate is refused: {fault}")


_by_der: dict[bytes, Summary] = {}


def summary(certificate: x509.Certificate) -> Summary:
    return _summary(certificate.public_bytes(Encoding.DER))


def _summary(der: bytes) -> Summary:
    digest = hashlib.sha256(der).digest()
    return _by_der.get(digest) or _keep(_by_der, digest, Summary.of(x509.load_der_x509_certificate(der)))


def _keep(summaries: dict[bytes, Summary], digest: bytes, shown: Summary) -> Summary:
    if len(summaries) >= MOST_REMEMBERED:
        summaries.clear()
    summaries[digest] = shown
    return shown


def fingerprints(certificate: x509.Certificate | None) -> tuple[str, ...]:
    return summary(certificate).fingerprints if certificate else ()


def warn_of_expiry(owner: str, certificate: x509.Certificate) -> None:
    """Certificates run on the real clock."""
    _warn_once_a_day(owner, summary(certificate), datetime.now(UTC).date())


def warn_of_vens_expiry(name: str, shown: Summary) -> None:
    if shown.end - (now := datetime.now(UTC)) <= certificates.WARN_BEFORE_EXPIRY:
        _warn_once_a_day(f"the VEN {excerpt(name)}", shown, now.date())


@lru_cache(maxsize=MOST_REMEMBERED)
def _warn_once_a_day(owner: str, shown: Summary, _: date) -> None:
    if warning := shown.expiry_warning(datetime.now(UTC)):
        log.warning("%s: %s", owner, warning)
