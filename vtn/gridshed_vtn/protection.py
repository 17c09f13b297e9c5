"""The options that secure the VTN, checked against each other and loaded."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from gridshed.daemon import is_loopback
from gridshed.errors import GridshedError
from gridshed.openadr.signatures import Signer, Verifier
from gridshed.security import tls
from gridshed.security.certificates import Identity
from gridshed_vtn.openadr.gate import Gate
from gridshed_vtn.proxy import Proxies


@dataclass(frozen=True, kw_only=True)
class Options:
    allow_plain_http: bool = False
    tls_certs: Sequence[Path] = ()
    tls_keys: Sequence[Path] = ()
    client_ca: Path | None = None
    sign_cert: Path | None = None
    sign_key: Path | None = None
    signature_ca: Path | None = None
    require_signatures: bool = False
    trusted_proxies: Sequence[str] = ()
    proxy_cert_header: str = "Client-Cert"


class Protection:
    def __init__(self, options: Options, host: str, nonce_folder: Path | None) -> None:
        """Without `nonce_folder`, the endpoint and the pusher spend each nonce in the database."""
        _check(options, host)
        self._client_ca = options.client_ca
        pairs = zip_longest(options.tls_certs, options.tls_keys)
        self._identities = [Identity.load(cert, key) for cert, key in pairs]
        signing = Identity.load(options.sign_cert, options.sign_key) if options.sign_cert else None
        self.own_certificates = [each.certificate for each in (*self._identities, signing) if each]
        self.signer = Signer(signing) if signing else None
        checks_signatures = signing or options.signature_ca or options.require_signatures
        self.verifier = (
            Verifier(options.signature_ca, nonce_folder=nonce_folder, keeps_nonces=bool(nonce_folder))
            if checks_signatures
            else None
        )
        proxies = (
            Proxies.at(options.trusted_proxies, options.proxy_cert_header)
            if options.trusted_proxies
            else None
        )
        self.gate = Gate(checks_tls=options.client_ca is not None, proxies=proxies)
        self.authenticates_vens = bool(options.client_ca or proxies or options.require_signatures)

    def server_tls(self, *, require_client: bool) -> ssl.SSLContext | None:
        if not self._identities:
            return None
        return tls.server_context(self._identities, self._client_ca, require_client=require_client)

    def push_tls(self) -> ssl.SSLContext:
        return tls.client_context(next(iter(self._identities), None), self._client_ca)


def _check(options: Options, host: str) -> None:
    if not (options.tls_certs or is_loopback(host) or options.allow_plain_http):
        raise GridshedError(
            f"on {host}, tokens and events would cross the network in clear; "
            "give --tls-cert, or add --allow-plain-http"
        )
    if options.tls_keys and len(options.tls_keys) != len(options.tls_certs):
        raise GridshedError("give one --tls-key for each --tls-cert, or none if the keys are in those files")
    if options.client_ca and not options.tls_certs:
        raise GridshedError("--client-ca checks certificates in the TLS handshake, so it needs --tls-cert")
    if options.sign_key and not options.sign_cert:
        raise GridshedError("--sign-key needs --sign-cert")
