"""The options of `serve` for notices, checked before anything starts."""

import os
import ssl
from dataclasses import dataclass
from email.utils import parseaddr
from pathlib import Path

from cryptography.hazmat.primitives.serialization import Encoding
from yarl import URL

from gridshed.daemon import is_loopback
from gridshed.errors import GridshedError, excerpt
from gridshed.security.certificates import load_certificates
from gridshed_vtn.notices.courier import Sender
from gridshed_vtn.notices.letters import Letters
from gridshed_vtn.notices.mail import Mail, MailServer
from gridshed_vtn.notices.webhooks import Webhooks
from gridshed_vtn.services.core import InvalidError, Vtn
from gridshed_vtn.services.notices.addresses import mail_address

PASSWORD = "GRIDSHED_SMTP_PASSWORD"
_PORTS = {"none": 25, "starttls": 587, "tls": 465}


@dataclass(frozen=True, kw_only=True)
class Options:
    public_url: str | None = None
    smtp_host: str | None = None
    smtp_port: int | None = None
    smtp_security: str | None = None
    smtp_user: str | None = None
    smtp_ca: Path | None = None
    mail_from: str | None = None
    webhook_ca: Path | None = None


class Post:
    """The ways in which notices leave."""

    def __init__(self, options: Options) -> None:
        self._public_url = _public_url(options.public_url) if options.public_url else None
        self._webhook_tls = _trusting(options.webhook_ca) if options.webhook_ca else None
        self._mail = (_mail_server(options), *_sender(options)) if options.smtp_host else None
        for name in ("smtp_port", "smtp_security", "smtp_user", "smtp_ca", "mail_from"):
            if getattr(options, name) and not self._mail:
                raise GridshedError(f"--{name.replace('_', '-')} needs --smtp-host")

    @property
    def sends_mail(self) -> bool:
        return self._mail is not None

    def senders(self, vtn: Vtn, served_at: str) -> list[Sender]:
        anywhere = URL(served_at).host in ("0.0.0.0", "::")
        public_url = self._public_url or (None if anywhere else served_at)
        senders: list[Sender] = [Webhooks(vtn, public_url, self._webhook_tls)]
        if self._mail:
            server, address, name = self._mail
            senders.append(Mail(server, Letters(address, name, public_url), vtn.clock))
        return senders


def _public_url(text: str) -> str:
    try:
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port and url == url.origin():
            return str(url.origin())
    except ValueError:
        pass
    raise GridshedError(f"--public-url takes an address such as https://vtn.example.com, not {excerpt(text)}")


def _trusting(ca: Path | None) -> ssl.SSLContext:
    """The system's authorities, and that one too."""
    context = ssl.create_default_context()
    for authority in load_certificates(ca) if ca else ():
        context.load_verify_locations(cadata=authority.public_bytes(Encoding.DER))
    return context


def _mail_server(options: Options) -> MailServer:
    host = (options.smtp_host or "").strip("[]")
    try:
        URL.build(host=host)
    except ValueError:
        raise GridshedError("--smtp-host takes a host's name or address; its port is --smtp-port") from None
    local = is_loopback(host)
    usual = (
        "tls"
        if options.smtp_port == _PORTS["tls"]
        else "none"
        if local and not options.smtp_ca
        else "starttls"
    )
    security, password = options.smtp_security or usual, os.environ.get(PASSWORD, "")
    if options.smtp_user and not password:
        raise GridshedError(f"--smtp-user needs its password in the variable {PASSWORD}")
    if options.smtp_user and security == "none" and not local:
        raise GridshedError("a password is not sent in clear text; use --smtp-security starttls or tls")
    return MailServer(
        host=host,
        port=options.smtp_port or _PORTS[security],
        tls=None if security == "none" else _trusting(options.smtp_ca),
        tls_from_start=security == "tls",
        user=options.smtp_user,
        password=password,
    )


def _sender(options: Options) -> tuple[str, str]:
    """Its address, and its name."""
    if not options.mail_from and not is_loopback(options.smtp_host or ""):
        raise GridshedError("--smtp-host needs --mail-from, the address that mail comes from")
    given = options.mail_from or "gridshed@localhost"
    try:
        return mail_address(given), " ".join(parseaddr(given)[0].split()) or "Gridshed"
    except InvalidError as error:
        raise GridshedError(f"--mail-from: {error}") from None
