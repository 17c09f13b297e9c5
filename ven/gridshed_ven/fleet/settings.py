"""What a fleet is to do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridshed.clock import Clock
from gridshed.errors import GridshedError, excerpt
from gridshed_ven.fleet.load import Load


@dataclass(frozen=True, kw_only=True)
class Settings:
    urls: Sequence[str]
    vens: int = 100
    prefix: str = "fleet-"
    seconds: float | None = None  # None: until stopped
    poll_s: float | None = None  # None: as the VTN asks
    report_s: int = 60  # 0: offer no report
    opt_out: float = 0.1
    seed: int = 1
    connections: int | None = None  # to each URL. None: one for each VEN
    joining: int = 100  # how many register at once
    timeout_s: float = 30
    program: str | None = None
    token: str = field(default="", repr=False)
    api_url: str | None = None
    allow_plain_http: bool = False
    ca: Path | None = None
    certs: Path | None = None
    journal: Path | None = None
    load: Load | None = None  # None: offices, from the seed
    clock: Clock = field(default_factory=Clock)  # dates readings and events; polls keep real time

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", self.prefix):
            raise GridshedError(
                f"--prefix takes up to 40 small letters, digits, - and _, not {excerpt(self.prefix)}"
            )
        if self.certs and self.connections:
            raise GridshedError("VENs with certificates cannot share connections; leave out --connections")
        if self.certs and not all(url.lower().startswith("https:") for url in self.urls):
            raise GridshedError("--certs needs https:// addresses")

    def names(self) -> list[str]:
        """A larger fleet begins with the names of a smaller one."""
        return [f"{self.prefix}{number:05}" for number in range(1, self.vens + 1)]
