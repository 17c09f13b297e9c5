"""The `[panel]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridshed.daemon import is_loopback
from gridshed.validation import Name, StrictModel, Whole
from gridshed_ven.site.paths import SitePath

HostName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_]([A-Za-z0-9_.-]{0,252})$")]


class PanelSettings(StrictModel):
    """The local web panel."""

    host: Annotated[Name, Field(description="The address to listen on; 0.0.0.0 is all.")] = "127.0.0.1"
    port: Annotated[Whole, Field(ge=1, le=65_535)] = 8081
    names: Annotated[
        tuple[HostName, ...],
        Field(description="Host names that browsers reach it by, beside host and those in cert."),
    ] = ()
    cert: Annotated[SitePath | None, Field(description="With it, the panel speaks HTTPS.")] = None
    key: Annotated[SitePath | None, Field(description="Default: in the same file as cert.")] = None
    allow_plain_http: Annotated[bool, Field(strict=True)] = False

    @property
    def url(self) -> str:
        """As a browser on the gateway itself reaches it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"{'https' if self.cert else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}/"

    @model_validator(mode="after")
    def _is_protected(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("key needs cert")
        if not (self.cert or is_loopback(self.host) or self.allow_plain_http):
            raise ValueError(
                "over http, anyone on the network could read the password; give cert, or set allow_plain_http"
            )
        return self
