"""Throwaway certificates, made once for the whole run."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gridshed.security import authority, files
from gridshed.security.certificates import Identity, fingerprint
from gridshed.security.tls import client_context

LOOPBACK = ("127.0.0.1", "localhost")


@dataclass(frozen=True)
class Holder:
    identity: Identity
    cert: Path
    key: Path

    @property
    def certificate(self):
        return self.identity.certificate

    @property
    def fingerprint(self):
        return self.identity.fingerprint

    @property
    def fingerprint_2_0a(self):
        return fingerprint(self.certificate, sha1=True)


class Pki:
    """`ca` and `stranger_ca` are paths. The others are Holders, valid on loopback but for `nameless`."""

    def __init__(self, folder):
        self.folder, now = folder, datetime.now(UTC)
        self.authority = self.keep(
            authority.new_authority("ca", "rsa", 3650, now - timedelta(days=900)), "ca"
        )
        self.other_authority = self.keep(authority.new_authority("other ca", "ecc", 3650, now), "other-ca")
        self.ca, self.stranger_ca = self.authority.cert, self.other_authority.cert
        self.vtn_rsa, self.vtn_ecc = self.issue("vtn-rsa", "rsa"), self.issue("vtn-ecc")
        self.ven_rsa, self.ven_ecc = self.issue("ven-rsa", "rsa"), self.issue("ven-ecc")
        self.other_ven = self.issue("other-ven")
        self.nameless = self.issue("nameless", hosts=())
        self.expiring = self.issue("expiring", days=10)
        self.expired = self.issue("expired", days=30, now=now - timedelta(days=60))
        self.stranger = self.issue("stranger", by=self.other_authority)

    def issue(self, name, key_type="ecc", *, days=365, hosts=LOOPBACK, now=None, by=None):
        issuer = (by or self.authority).identity
        return self.keep(authority.issue(issuer, name, key_type, days, now or datetime.now(UTC), hosts), name)

    def keep(self, identity, name):
        return Holder(identity, *files.save(identity, self.folder, name))

    def client(self, holder=None):
        """A TLS context that trusts `ca`, and shows `holder`'s certificate."""
        return client_context(holder and holder.identity, self.ca)


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    return Pki(tmp_path_factory.mktemp("pki"))
