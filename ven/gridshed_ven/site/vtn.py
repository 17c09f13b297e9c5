"""The `[vtn]` table: where the VTN is, how each side knows the other, and what we answer to."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridshed.daemon import is_loopback
from gridshed.errors import GridshedError, excerpt
from gridshed.openadr.profiles import Profile
from gridshed.openadr.services import BASE_PATHS
from gridshed.security.certificates import parse_fingerprint
from gridshed.validation import Name, Number, StrictModel, Whole
from gridshed_ven.site.paths import SitePath


def _fingerprints(given: object) -> tuple[str, ...]:
    texts = given if isinstance(given, list | tuple) else [given]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ValueError("should be a fingerprint in quotes, or a list of them")
    try:
        return tuple(map(parse_fingerprint, texts))
    except GridshedError as error:
        raise ValueError(str(error)) from None


def _url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or parts.query:
        raise ValueError(f"the url {excerpt(url)} should be like https://host/OpenADR2/Simple/2.0b")
    if parts.username:
        raise ValueError("the url must not hold a user name or password")
    return url.rstrip("/")


# One, or a list: a VTN may have an RSA and an ECC certificate, or be about to renew one.
Pins = Annotated[
    tuple[str, ...], BeforeValidator(_fingerprints, json_schema_input_type=str | tuple[str, ...])
]
Url = Annotated[Name, AfterValidator(_url)]
Ids = Annotated[tuple[Name, ...] | None, Field(description="Left out, any is taken to mean this site.")]


class PushSettings(StrictModel):
    """Where the VEN listens for a VTN that pushes."""

    host: Name = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65_535)]
    url: Annotated[Url | None, Field(description="As the VTN reaches it. Default: by host and port.")] = None
    cert: Annotated[SitePath | None, Field(description="The listener's own. Default: vtn.cert.")] = None
    key: SitePath | None = None
    fingerprint: Annotated[Pins, Field(description="Of the VTN as a client. Default: vtn.fingerprint.")] = ()
    allow_plain_http: bool = False

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("key needs cert")
        if self.host in ("0.0.0.0", "::") and not self.url:
            raise ValueError(f"with the host {self.host}, give the url at which the VTN reaches this VEN")
        return self


class VtnSettings(StrictModel):
    url: Annotated[
        Url, Field(description="Up to the service's name, as in https://host/OpenADR2/Simple/2.0b")
    ]
    profile: Profile = Profile.B
    ven_id: Annotated[Name | None, Field(description="If the utility has assigned one.")] = None
    vtn_id: Annotated[Name | None, Field(description="Default: what the VTN says on registration.")] = None
    strict: Annotated[bool, Field(description="Refuse messages with harmless quirks too.")] = False

    poll_s: Annotated[Whole | None, Field(ge=1, le=86_400, description="Default: what the VTN asks for.")] = (
        None
    )
    poll_jitter_s: Annotated[
        Number | None, Field(ge=0, le=3600, description="Default: a tenth of the time between polls.")
    ] = None
    max_polls_per_minute: Annotated[Whole, Field(ge=1, le=6000)] = 120

    allow_plain_http: bool = False
    ca: Annotated[SitePath | None, Field(description="Default: the system's authorities.")] = None
    cert: Annotated[SitePath | None, Field(description="This VEN's certificate, for mutual TLS.")] = None
    key: Annotated[SitePath | None, Field(description="Default: in the same file as cert.")] = None
    fingerprint: Annotated[Pins, Field(description="Pins the VTN's TLS certificate.")] = ()

    sign_cert: Annotated[SitePath | None, Field(description="Signs every message that is sent.")] = None
    sign_key: Annotated[SitePath | None, Field(description="Default: in the same file as sign_cert.")] = None
    require_signatures: bool = False
    signer_fingerprint: Annotated[Pins, Field(description="Pins the VTN's signing certificate.")] = ()
    signature_ca: Annotated[SitePath | None, Field(description="The VTN's signer must chain to it.")] = None

    market_contexts: Annotated[tuple[Name, ...] | None, Field(description="Default: every program.")] = None
    resource_ids: Annotated[
        tuple[Name, ...], Field(description="The utility's names for the whole site.")
    ] = ()
    group_ids: Ids = None
    group_names: Ids = None
    party_ids: Ids = None
    meter_ids: Ids = None
    node_ids: Ids = None

    push: PushSettings | None = None

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "https"

    @property
    def signer_pins(self) -> tuple[str, ...]:
        """Most VTNs sign with their TLS certificate."""
        if self.require_signatures and not self.signature_ca:
            return self.signer_fingerprint or self.fingerprint
        return self.signer_fingerprint

    @property
    def push_pins(self) -> tuple[str, ...]:
        return (self.push.fingerprint or self.fingerprint) if self.push else ()

    @property
    def push_identity(self) -> tuple[Path, Path | None] | None:
        """The listener's certificate and key, unless it speaks plain HTTP."""
        if not self.push or (self.push.allow_plain_http and not self.push.cert):
            return None
        if self.push.cert:
            return self.push.cert, self.push.key
        return (self.cert, self.key) if self.cert else None

    @property
    def push_url(self) -> str | None:
        if not self.push:
            return None
        scheme = "https" if self.push_identity else "http"
        host = f"[{self.push.host}]" if ":" in self.push.host else self.push.host
        return self.push.url or f"{scheme}://{host}:{self.push.port}{BASE_PATHS[self.profile]}"

    @model_validator(mode="after")
    def _link_is_protected(self) -> Self:
        if not (self.uses_tls or is_loopback(urlsplit(self.url).hostname or "") or self.allow_plain_http):
            raise ValueError(
                "over http, anyone on the way could shed this building; use https, or set allow_plain_http"
            )
        pins_in_use = (self.signer_pins, self.push_pins if self.push_identity else ())
        if self.fingerprint and not self.uses_tls and self.fingerprint not in pins_in_use:
            raise ValueError("the fingerprint cannot be checked, because the url is not https://")
        if self.key and not self.cert:
            raise ValueError("key needs cert")
        if self.sign_key and not self.sign_cert:
            raise ValueError("sign_key needs sign_cert")
        if self.require_signatures and not (self.signer_pins or self.signature_ca):
            raise ValueError(
                "anybody can sign, so require_signatures needs signer_fingerprint or signature_ca"
            )
        return self

    @model_validator(mode="after")
    def _no_other_ven_can_sign_as_the_vtn(self) -> Self:
        unprotected = not self.uses_tls or (self.push and not self.push_identity)
        if self.require_signatures and unprotected and not self.signer_pins:
            raise ValueError(
                "over http, signatures need signer_fingerprint, since other VENs can sign under signature_ca"
            )
        return self

    @model_validator(mode="after")
    def _profile_allows_it(self) -> Self:
        if self.profile is Profile.A:
            if not self.ven_id:
                raise ValueError("a 2.0a VTN has no registration, so ven_id is required")
            if self.sign_cert or self.require_signatures:
                raise ValueError("2.0a has no XML signatures; leave out sign_cert and require_signatures")
            if self.url.endswith("/2.0b"):
                raise ValueError("a 2.0a url ends with /OpenADR2/Simple, without /2.0b")
        return self

    @model_validator(mode="after")
    def _only_the_vtn_can_push(self) -> Self:
        if not self.push:
            return self
        if self.push_identity:
            if not (self.ca and self.push_pins):
                raise ValueError(
                    "push over TLS needs ca and the VTN's fingerprint, "
                    "since other VENs hold certificates of the same authority"
                )
        elif not (is_loopback(self.push.host) or self.push.allow_plain_http):
            raise ValueError(
                "over http, anyone who reaches the push port could shed this building; "
                "give cert, ca and fingerprint, or set push.allow_plain_http"
            )
        elif self.push.fingerprint:
            raise ValueError("push.fingerprint cannot be checked, because the listener has no certificate")
        return self
