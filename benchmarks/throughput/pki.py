"""A certificate for the VTN and one for each VEN, for TLS and for signing."""

import ssl
from datetime import UTC, datetime

from aiohttp import TCPConnector
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gridshed.openadr.signatures import Signer
from gridshed.security import authority, tls


class Pki:
    def __init__(self, folder, ven_ids, key_type):
        now = datetime.now(UTC)
        ca = authority.new_authority("CA", key_type, 400, now)
        own = authority.issue(ca, "VTN", key_type, 365, now, ["127.0.0.1"])
        self.vens = {each: authority.issue(ca, each, key_type, 365, now) for each in ven_ids}
        self.signers = {each: Signer(identity) for each, identity in self.vens.items()}
        self.ca, self.cert, self.key = folder / "ca.pem", folder / "vtn.pem", folder / "vtn.key"
        self.ca.write_bytes(ca.certificate.public_bytes(Encoding.PEM))
        self.cert.write_bytes(own.certificate.public_bytes(Encoding.PEM))
        self.key.write_bytes(own.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))

    def tls(self, ven_id):
        return tls.client_context(self.vens[ven_id], self.ca)

    def connector(self):
        return TCPConnector(ssl=ssl.create_default_context(cafile=self.ca))
