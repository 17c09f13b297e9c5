"""All that `gridshed vtn serve` was told."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from sqlalchemy import URL

from gridshed.logs import LogFormat
from gridshed_vtn.notices.options import Options as NoticeOptions
from gridshed_vtn.protection import Options


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: Path
    host: str
    port: int
    openadr_port: int | None
    vtn_id: str
    database: URL
    xsd_dir: Path | None
    strict: bool
    poll_every: timedelta
    silent_after: timedelta
    rate_limit: int
    open_registration: bool
    push_allow: Sequence[str]
    protection: Options
    notices: NoticeOptions
    log_format: LogFormat
    clock_file: Path | None
    scheduler: str | None = None
    worker: int | None = None  # which of several on one port

    def in_common(self) -> dict[str, str]:
        """The options that are given, of those that all nodes should have alike. Paths may differ."""
        switches = {
            "--strict": self.strict,
            "--xsd-dir": self.xsd_dir,
            "--open-registration": self.open_registration,
            "--push-allow": self.push_allow,
            "--client-ca": self.protection.client_ca,
            "--sign-cert": self.protection.sign_cert,
            "--signature-ca": self.protection.signature_ca,
            "--require-signatures": self.protection.require_signatures,
            "--smtp-host": self.notices.smtp_host,
        }
        return {
            "--poll-seconds": f"{self.poll_every.total_seconds():.0f}",
            "--silent-after": f"{self.silent_after.total_seconds():.0f}",
        } | {option: "given" for option, given in switches.items() if given}
