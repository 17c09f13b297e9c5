"""`gridshed vtn serve`."""

from datetime import timedelta
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from gridshed.cli.options import AsJson, ClockFile, LogLines, print_facts, print_json
from gridshed.errors import GridshedError
from gridshed.logs import LogFormat
from gridshed_vtn.imports import no_collecting


class SmtpSecurity(StrEnum):
    NONE = "none"
    STARTTLS = "starttls"
    TLS = "tls"


def _notifying(help: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Notices", **more)


def _securing(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Security")


def serve(
    data_dir: Annotated[Path, typer.Option(help="The folder for the database; made if missing.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    vtn_id: Annotated[str, typer.Option(help="The vtnID that VENs see.")] = "GRIDSHED",
    database: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="GRIDSHED_DATABASE",
            help="A PostgreSQL URL, which several nodes can share, or a SQLite URL.",
        ),
    ] = None,
    workers: Annotated[
        int, typer.Option(min=1, max=64, help="Serve in this many processes. More than one needs PostgreSQL.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Analyse the portfolio on the Dask cluster there.")
    ] = None,
    xsd_dir: Annotated[
        Path | None, typer.Option(help="Refuse messages that fail the XSDs in this folder.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse the harmless quirks that the schema forbids.")
    ] = False,
    poll_seconds: Annotated[
        int, typer.Option(min=1, max=86_400, help="How often VENs are asked to poll.")
    ] = 10,
    silent_after: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=30 * 86_400,
            metavar="SECONDS",
            help="A VEN that is not heard for this long is silent.",
            show_default="3 polls, and at least 300",
        ),
    ] = None,
    rate_limit: Annotated[int, typer.Option(min=1, help="Requests a second that one VEN may send.")] = 100,
    open_registration: Annotated[
        bool, typer.Option("--open-registration", help="Let VENs register without approval.")
    ] = False,
    push_allow: Annotated[
        list[str] | None,
        _securing("A URL, IP address or network to which VENs may ask for pushes.", metavar="WHERE"),
    ] = None,
    tls_cert: Annotated[
        list[Path] | None, _securing("Serve HTTPS with this certificate. Give two for both RSA and ECC.")
    ] = None,
    tls_key: Annotated[list[Path] | None, _securing("The key of each --tls-cert.")] = None,
    client_ca: Annotated[Path | None, _securing("VENs must show a certificate from this authority.")] = None,
    openadr_port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="A second port, for VENs alone, whose handshake needs a certificate.",
            rich_help_panel="Security",
        ),
    ] = None,
    sign_cert: Annotated[Path | None, _securing("Sign messages with this certificate.")] = None,
    sign_key: Annotated[Path | None, _securing("The key of --sign-cert.")] = None,
    signature_ca: Annotated[
        Path | None, _securing("VENs must sign with a certificate from this authority.")
    ] = None,
    require_signatures: Annotated[
        bool, _securing("Refuse unsigned messages.", "--require-signatures")
    ] = False,
    trusted_proxy: Annotated[
        list[str] | None,
        _securing("The address or network of a proxy that checks client certificates.", metavar="ADDRESS"),
    ] = None,
    proxy_cert_header: Annotated[
        str, _securing("The header in which the proxy passes the certificate on.")
    ] = "Client-Cert",
    allow_plain_http: Annotated[
        bool, _securing("Serve, push and call webhooks beyond loopback without TLS.", "--allow-plain-http")
    ] = False,
    public_url: Annotated[
        str | None, _notifying("The console's address, for links in notices.", "URL")
    ] = None,
    smtp_host: Annotated[
        str | None, _notifying("The mail server. Without it, no e-mail is sent.", "HOST")
    ] = None,
    smtp_port: Annotated[
        int | None,
        _notifying("By default 25, 587 or 465, as suits --smtp-security.", "PORT", min=1, max=65535),
    ] = None,
    smtp_security: Annotated[
        SmtpSecurity | None, _notifying("By default tls on port 465, none on loopback, and else starttls.")
    ] = None,
    smtp_user: Annotated[str | None, _notifying("Log in to the mail server as this user.", "NAME")] = None,
    smtp_ca: Annotated[Path | None, _notifying("Also trust this authority for the mail server.")] = None,
    mail_from: Annotated[str | None, _notifying("The sender, with or without a name.", "ADDRESS")] = None,
    webhook_ca: Annotated[Path | None, _notifying("Also trust this authority for webhooks.")] = None,
    log_format: LogLines = LogFormat.TEXT,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Serve OpenADR, the operator API and the console, until stopped.

    GRIDSHED_ADMIN_TOKEN and GRIDSHED_ADMIN_PASSWORD set the API token and the password of the user admin.
    GRIDSHED_KEY_PASSWORD opens encrypted keys, and GRIDSHED_SMTP_PASSWORD is the password of --smtp-user.
    GRIDSHED_METRICS_TOKEN opens /metrics, and nothing else.
    """
    with no_collecting():
        from gridshed_vtn import protection, server, supervisor
        from gridshed_vtn.notices.options import Options
        from gridshed_vtn.settings import Settings
        from gridshed_vtn.store import engines

    if not vtn_id or vtn_id != vtn_id.strip() or not vtn_id.isprintable():
        raise GridshedError("--vtn-id must be printable text with no space at either end")
    if silent_after and silent_after < 2 * poll_seconds:
        raise GridshedError(f"--silent-after must be at least twice --poll-seconds, so {2 * poll_seconds}")
    settings = Settings(
        data_dir=data_dir,
        host=host,
        port=port,
        openadr_port=openadr_port,
        vtn_id=vtn_id,
        database=engines.url_of(database) if database else engines.sqlite_url(data_dir / "vtn.db"),
        xsd_dir=xsd_dir,
        strict=strict,
        poll_every=timedelta(seconds=poll_seconds),
        silent_after=timedelta(seconds=silent_after or max(300, 3 * poll_seconds)),
        rate_limit=rate_limit,
        open_registration=open_registration,
        push_allow=push_allow or (),
        protection=protection.Options(
            allow_plain_http=allow_plain_http,
            tls_certs=tls_cert or (),
            tls_keys=tls_key or (),
            client_ca=client_ca,
            sign_cert=sign_cert,
            sign_key=sign_key,
            signature_ca=signature_ca,
            require_signatures=require_signatures,
            trusted_proxies=trusted_proxy or (),
            proxy_cert_header=proxy_cert_header,
        ),
        notices=Options(
            public_url=public_url,
            smtp_host=smtp_host,
            smtp_port=smtp_port,
            smtp_security=smtp_security,
            smtp_user=smtp_user,
            smtp_ca=smtp_ca,
            mail_from=mail_from,
            webhook_ca=webhook_ca,
        ),
        log_format=log_format,
        clock_file=clock,
        scheduler=scheduler,
    )
    announce = partial(_announce, vtn_id, as_json)
    if workers == 1:
        server.run(settings, announce)
    else:
        supervisor.run(settings, workers, announce)


def _announce(vtn_id: str, as_json: bool, url: str, ven_url: str) -> None:
    from gridshed.openadr.profiles import Profile
    from gridshed.openadr.services import BASE_PATHS
    from gridshed_vtn.conventions import PREFIX

    b, a = (ven_url + BASE_PATHS[profile] for profile in (Profile.B, Profile.A))
    if as_json:
        print_json(
            {"url": url, "openadr_url": b, "openadr_2_0a_url": a, "api_url": url + PREFIX, "vtn_id": vtn_id}
        )
    else:
        print_facts(
            f"VTN {vtn_id} is serving",
            {"Console": f"{url}/", "OpenADR 2.0b": b, "OpenADR 2.0a": a, "API": url + PREFIX},
        )
