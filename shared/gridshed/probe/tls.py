"""The peer's TLS: its suites, its certificates, and whom it shakes hands with."""

import asyncio
import ssl
from urllib.parse import urlsplit

from cryptography import x509

from gridshed.openadr.http.client import Client, LinkError
from gridshed.openadr.services import EVENT
from gridshed.probe.catalogue import Role
from gridshed.probe.evidence import Exchange, Packet
from gridshed.probe.peer import Peer
from gridshed.security import certificates
from gridshed.security.tls import SUITES_2_0A, SUITES_2_0B, client_context, peer_certificate, server_context

_OTHERS_ALLOWED = "the 2.0a suites were not offered, but a 2.0a deployment may choose others"


def _suites(peer: Peer) -> tuple[str, ...]:
    return SUITES_2_0B if peer.is_2_0b else SUITES_2_0A


async def check_server(peer: Peer, url: str) -> None:
    if not url.startswith("https:"):
        return
    card, is_vtn = peer.card, peer.card.role is Role.VTN
    shown = {suite: await _handshake(peer, url, suite) for suite in _suites(peer)}
    taken = [suite for suite, certificate in shown.items() if certificate]
    if len(taken) >= (len(shown) if is_vtn else 1):
        card.saw("67", f"TLS 1.2 with {' and '.join(taken)}")
    elif peer.is_2_0b:
        card.fail(
            "67", f"no TLS 1.2 handshake with {' or '.join(each for each in shown if each not in taken)}"
        )
    card.skip("67", _OTHERS_ALLOWED)

    # Whichever suites it takes, a server shows a certificate of the kind that the client asks for.
    found = [
        shown[suite] or await _handshake(peer, url, kind)
        for suite, kind in zip(shown, ("aECDSA", "aRSA"), strict=True)
    ]
    for certificate in filter(None, found):
        _check_certificate(peer, certificate)
    if is_vtn:
        for has_one, kind in zip(found, ("ECC", "RSA"), strict=True):
            card.check("68", has_one, f"the VTN shows an {kind} certificate under TLS 1.2")
    await _without_certificate(peer, url)


async def _handshake(peer: Peer, url: str, suites: str) -> x509.Certificate | None:
    # Who the server is has been checked already, and nothing is sent here. A weak key must get through.
    context = client_context(next(iter(peer.settings.identities), None), peer.settings.ca)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(f"{suites}:@SECLEVEL=1")
    address = urlsplit(url)
    try:
        async with asyncio.timeout(peer.settings.timeout_s):
            _, writer = await asyncio.open_connection(address.hostname, address.port or 443, ssl=context)
    except OSError:
        return None
    certificate = peer_certificate(writer.transport)
    writer.transport.abort()
    return certificate


async def _without_certificate(peer: Peer, url: str) -> None:
    settings, claim = peer.settings, "a client without a certificate gets no HTTP reply"
    tls = client_context(None, settings.ca)
    async with Client(
        peer.inspector.envelope, tls=tls, pin=settings.pin, timeout_s=settings.timeout_s
    ) as client:
        try:
            status: int | None = (await client.post_raw(f"{url}/{EVENT}", b"")).status
        except LinkError as error:
            status = error.status
    evidence = Exchange(Packet(f"POST {EVENT} (empty, with no client certificate)"), Packet(f"HTTP {status}"))
    peer.card.check("client-cert", status is None, claim, evidence)


def _check_certificate(peer: Peer, certificate: x509.Certificate) -> None:
    if weakness := certificates.weakness(certificate):
        peer.card.fail("68", weakness)
    claim = f"{certificates.describe(certificate)} is X.509v3, with a long enough key"
    peer.card.check("68", certificate.version is x509.Version.v3, claim)


def probing_context(peer: Peer) -> ssl.SSLContext:
    """A server that picks one of the profile's suites if the client offers any, and so finds out."""
    settings = peer.settings
    context = server_context(settings.identities, settings.ca, require_client=False)
    others = [cipher["name"] for cipher in context.get_ciphers() if cipher["protocol"] != "TLSv1.3"]
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_CIPHER_SERVER_PREFERENCE
    context.set_ciphers(":".join([*_suites(peer), *others]))
    return context


def check_client(peer: Peer, transport: asyncio.BaseTransport | None) -> None:
    card, settings = peer.card, peer.settings
    if not (transport and (cipher := transport.get_extra_info("cipher"))):
        return
    if cipher[0] in _suites(peer):
        card.saw("67", f"TLS 1.2 with {cipher[0]}")
    elif not peer.is_2_0b:
        card.skip("67", _OTHERS_ALLOWED)
    elif len(settings.identities) > 1:
        card.fail("67", f"the VEN offered neither of the profile's suites; the handshake chose {cipher[0]}")
    else:
        card.skip("67", "the VEN may offer the other suite; give the probe an RSA and an ECC --cert")
    if certificate := peer_certificate(transport):
        _check_certificate(peer, certificate)
    elif settings.ca:
        card.fail("68", "the VEN showed no certificate")
    else:
        card.skip("68", "without --ca the probe asks for no client certificate")
