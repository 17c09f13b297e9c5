"""Before the VENs start: their certificates, and their enrolment at a Gridshed VTN."""

import json
import ssl
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

from gridshed.daemon import is_loopback
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.envelope import Envelope
from gridshed.openadr.http.client import Client, RawReply
from gridshed.security import authority, files
from gridshed.security.certificates import Identity
from gridshed_ven.fleet.connections import Address
from gridshed_ven.fleet.settings import Settings

_AT_ONCE = 2000  # an import holds up the VTN's other writes
_TIMEOUT_S = 300
_CERTIFICATE_DAYS = 825


class Issuer:
    """A VTN ties a VEN to its certificate, so each is kept for the next run, beside the CA."""

    def __init__(self, folder: Path) -> None:
        self.ca, key = files.paths_of(folder, "ca")
        if not self.ca.exists():
            raise GridshedError(f"there is no CA in {folder}; make one with `gridshed certs ca`")
        self._authority, self._folder = Identity.load(self.ca, key), folder / "fleet"

    def identity(self, name: str) -> Identity:
        cert, key = files.paths_of(self._folder, name)
        if cert.exists():
            return Identity.load(cert, key)
        identity = authority.issue(self._authority, name, "ecc", _CERTIFICATE_DAYS, datetime.now(UTC))
        files.save(identity, self._folder, name)
        return identity


async def enrol(settings: Settings, fingerprints: Mapping[str, str], tls: ssl.SSLContext | None) -> None:
    """Put every VEN in the program. Those that are there already are left as they are."""
    address = Address(settings.api_url or settings.urls[0])
    if not settings.token:
        raise GridshedError("--program needs an API token: set GRIDSHED_TOKEN, or give --token-file")
    if not (settings.token.isascii() and settings.token.isprintable()):
        raise GridshedError("a token is one line of ASCII")
    if not (address.secure or is_loopback(address.host) or settings.allow_plain_http):
        raise GridshedError(
            f"the token would cross the network to {address.host} in clear; "
            "use https, or add --allow-plain-http"
        )
    url = f"{address.root}/api/v1/vens/import?{urlencode({'program': settings.program}, errors='replace')}"
    headers = {"Authorization": f"Bearer {settings.token}", "Content-Type": "text/csv", "Accept": None}
    names = settings.names()
    async with Client(Envelope(), tls=tls, timeout_s=_TIMEOUT_S) as client:
        for first in range(0, len(names), _AT_ONCE):
            reply = await client.post_raw(
                url, _sheet(names[first : first + _AT_ONCE], fingerprints), headers=headers
            )
            if reply.status != 200:
                raise GridshedError(f"cannot enrol the VENs at {address.root}: {_cause(reply)}")


def _sheet(names: Sequence[str], fingerprints: Mapping[str, str]) -> bytes:
    return "".join(
        ("name,fingerprint\n", *(f"{name},{fingerprints.get(name, '')}\n" for name in names))
    ).encode()


def _cause(reply: RawReply) -> str:
    try:
        return excerpt(json.loads(reply.body)["detail"], 300)
    except (ValueError, KeyError, TypeError):
        return f"it answered HTTP {reply.status}, and not as a Gridshed VTN's API does"
