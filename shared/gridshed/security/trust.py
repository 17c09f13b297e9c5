"""Whether a certificate that arrived outside a TLS handshake was issued by a CA that we trust."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from cryptography import x509
from cryptography.x509.verification import (
    Criticality,
    ExtensionPolicy,
    PolicyBuilder,
    Store,
    VerificationError,
)

from gridshed.errors import excerpt
from gridshed.security.certificates import common_name, describe, load_certificates, out_of_date

# The web's rules would refuse OpenADR's certificates, which name no host and no purpose.
_ISSUERS = ExtensionPolicy.permit_all().require_present(x509.BasicConstraints, Criticality.AGNOSTIC, None)
_HOLDERS = ExtensionPolicy.permit_all()


class Trust:
    def __init__(self, ca: Path) -> None:
        self.anchors = load_certificates(ca)
        self._store = Store(self.anchors)

    def fault(
        self, certificate: x509.Certificate, chain: Sequence[x509.Certificate], now: datetime
    ) -> str | None:
        """Why `certificate` is not to be trusted, if it is not."""
        policy = PolicyBuilder().store(self._store).time(now)
        verifier = policy.extension_policies(ca_policy=_ISSUERS, ee_policy=_HOLDERS).build_client_verifier()
        try:
            verifier.verify(certificate, list(chain))
        except (VerificationError, ValueError, x509.UnsupportedGeneralNameType):
            issuer = common_name(certificate, of_issuer=True)
            suspects = [certificate, *chain, *(ca for ca in self.anchors if common_name(ca) == issuer)]
            lapses = (fault for each in suspects if (fault := out_of_date(each, now)))
            return next(
                lapses, f"{describe(certificate)}, issued by {excerpt(issuer)}, is from no trusted CA"
            )
        return None
