"""`gridshed certs`."""

import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridshed.cli.options import AsJson, print_facts, print_json
from gridshed.errors import GridshedError

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

    from gridshed.security.certificates import Identity

app = typer.Typer(help="Make a private CA, issue certificates and print fingerprints.")

Folder = Annotated[Path, typer.Option("--dir", help="The folder of the CA and of what it issues.")]
KeyType = Annotated[Literal["rsa", "ecc"], typer.Option(case_sensitive=False, help="RSA, or ECC on P-256.")]
Days = Annotated[int, typer.Option(min=1, max=36_500, help="How long the certificate is valid.")]
Encrypt = Annotated[
    bool, typer.Option("--encrypt", help="Encrypt the new key with the password in GRIDSHED_KEY_PASSWORD.")
]

_CA_STEM = "ca"


@app.command()
def ca(
    name: Annotated[str, typer.Option(help="The CA's name.")] = "Gridshed private CA",
    folder: Folder = Path("certs"),
    key_type: KeyType = "rsa",
    days: Days = 7300,
    encrypt: Encrypt = False,
    as_json: AsJson = False,
) -> None:
    """Make a private CA: ca.crt for every party to trust, and ca.key to keep secret."""
    from gridshed.security.authority import new_authority

    _save(new_authority(name, key_type, days, datetime.now(UTC)), folder, _CA_STEM, encrypt, as_json)


@app.command()
def issue(
    name: Annotated[str, typer.Argument(help="Whose certificate it is. The files are named after it.")],
    hosts: Annotated[
        list[str] | None,
        typer.Option("--host", help="A name or IP address at which it takes connections. Repeatable."),
    ] = None,
    folder: Folder = Path("certs"),
    key_type: KeyType = "rsa",
    days: Days = 825,
    encrypt: Encrypt = False,
    as_json: AsJson = False,
) -> None:
    """Issue a key and a certificate to a VTN or a VEN."""
    from gridshed.security import authority, files
    from gridshed.security.certificates import Identity

    ca_cert, ca_key = files.paths_of(folder, _CA_STEM)
    if not ca_cert.exists():
        raise GridshedError(f"there is no CA in {folder}; make one with `gridshed certs ca`, or give --dir")
    issuer = Identity.load(ca_cert, ca_key)
    identity = authority.issue(issuer, name, key_type, days, datetime.now(UTC), hosts or ())
    _save(identity, folder, files.file_stem(name), encrypt, as_json)
    if (end := issuer.certificate.not_valid_after_utc) == identity.certificate.not_valid_after_utc:
        _warn(f"the certificate ends early, with its CA, on {end:%Y-%m-%d}")


@app.command()
def show(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PEM, DER or PKCS #12 files.")],
    as_json: AsJson = False,
) -> None:
    """Print each certificate's fingerprints, key and expiry."""
    from gridshed.security.certificates import load_certificates

    summaries = [_summary(each, path) for path in paths for each in load_certificates(path)]
    if as_json:
        print_json({"items": summaries})
        return
    for summary in summaries:
        _print(summary)


def _save(identity: "Identity", folder: Path, stem: str, encrypt: bool, as_json: bool) -> None:
    from gridshed.security import files
    from gridshed.security.certificates import PASSWORD_VARIABLE

    password = os.environ.get(PASSWORD_VARIABLE) if encrypt else None
    if encrypt and not password:
        raise GridshedError(f"--encrypt needs a password in {PASSWORD_VARIABLE}")
    cert_path, key_path = files.save(identity, folder, stem, password)
    summary = _summary(identity.certificate, cert_path) | {"key_file": key_path}
    (print_json if as_json else _print)(summary)


def _summary(certificate: "Certificate", path: Path) -> dict[str, Any]:
    from gridshed.security import authority, certificates

    warnings = certificates.expiry_warning(certificate, datetime.now(UTC)), certificates.weakness(certificate)
    return {
        "file": path,
        "name": certificates.common_name(certificate),
        "issuer": certificates.common_name(certificate, of_issuer=True),
        "is_ca": authority.is_authority(certificate),
        "hosts": authority.hosts_of(certificate),
        "key_type": certificates.key_kind(certificate).lower(),
        "key_bits": certificates.key_bits(certificate),
        "fingerprint": certificates.fingerprint(certificate),
        "fingerprint_2_0a": certificates.fingerprint(certificate, sha1=True),
        "valid_from": certificate.not_valid_before_utc.isoformat(),
        "expires": certificate.not_valid_after_utc.isoformat(),
        "warnings": [warning for warning in warnings if warning],
    }


def _print(summary: dict[str, Any]) -> None:
    bits = f", {summary['key_bits']} bits" if summary["key_bits"] else ""
    facts = {
        "Name": summary["name"] + (" (a CA)" if summary["is_ca"] else ""),
        "Issuer": summary["issuer"],
        "Hosts": ", ".join(summary["hosts"]),
        "Key": summary["key_type"].upper() + bits,
        "Key file": str(summary.get("key_file", "")),
        "Fingerprint": summary["fingerprint"],
        "For 2.0a": summary["fingerprint_2_0a"],
        "Expires": summary["expires"][:10],
    }
    # A stranger's certificate must not be able to draw a false line on the terminal.
    shown = {label: fact if fact.isprintable() else repr(fact) for label, fact in facts.items() if fact}
    print_facts(str(summary["file"]), shown)
    for warning in summary["warnings"]:
        _warn(warning)


def _warn(warning: str) -> None:
    print(f"warning: {warning}", file=sys.stderr, flush=True)
