"""What the user chooses, for either probe."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from gridshed.clock import Clock
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.codec import Xsd
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS
from gridshed.probe.parts import Part
from gridshed.security.certificates import Identity


@dataclass(frozen=True, kw_only=True)
class Settings:
    profile: Profile = Profile.B
    parts: frozenset[Part] = frozenset(Part)
    ven_id: str | None = None
    timeout_s: float = 10  # for one answer
    wait_s: float = 0  # for the user
    identities: tuple[Identity, ...] = ()
    ca: Path | None = None
    pin: str | None = None
    signer: Identity | None = None
    signature_ca: Path | None = None
    xsd: Xsd | None = None
    clock: Clock = field(default_factory=Clock)
    tell: Callable[[str], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.xsd and not self.xsd.has(self.profile):  # or every message would count against the peer
            raise GridshedError(f"--xsd-dir holds no XSDs for {self.profile}")


def base_url(url: str, profile: Profile) -> str:
    """The address that service names are added to, from a host's, a prefix's or a service's address."""
    try:
        parts = urlsplit(url.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if "@" in url:
        raise GridshedError("the address must not hold a user name or password")
    if not usable or parts.query:
        raise GridshedError(
            f"{excerpt(url)} is not an address like http://127.0.0.1:8080/OpenADR2/Simple/2.0b"
        )
    prefix = parts.path.partition(BASE_PATHS[Profile.A])[0].rstrip("/")
    return f"{parts.scheme}://{parts.netloc}{prefix}{BASE_PATHS[profile]}"
