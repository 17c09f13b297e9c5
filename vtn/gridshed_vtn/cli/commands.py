"""Declares commands that operate a running VTN, and the options that they have in common."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from gridshed.cli.options import AsJson, print_json
from gridshed.errors import GridshedError, excerpt
from gridshed_vtn.cli.client import Client
from gridshed_vtn.cli.output import Shown
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB

ProgramArgument = Annotated[str, typer.Argument(metavar="PROGRAM", help="A program's name or id.")]
VenArgument = Annotated[str, typer.Argument(metavar="VEN", help="A VEN's name or id.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and change nothing.")]
Search = Annotated[str | None, typer.Option(help="Only those with this text.")]
Most = Annotated[int, typer.Option("--limit", min=1, help="Show at most this many.")]
Version = Annotated[
    int | None, typer.Option("--if-version", help="Refuse if somebody has changed it since this version.")
]

_UNIT_S = {"d": 86_400, "h": 3600, "m": 60, "s": 1}


def option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar)


def seconds(text: str | None) -> int | None:
    """Of a duration such as 90m, 1.5h or 1h30m."""
    if text is None or text == "0":
        return None if text is None else 0
    part = r"(\d{1,9}(?:\.\d+)?) ?(d|h|m|s)(?:(?<=m)in)? ?"
    if not re.fullmatch(f"(?:{part})+", text.lower(), re.ASCII):
        raise GridshedError(f"{excerpt(text)} is not a duration such as 90m, 2h or 1h30m")
    return round(sum(float(amount) * _UNIT_S[unit] for amount, unit in re.findall(part, text.lower())))


def file_content(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(LARGEST_UPLOAD_MIB * 2**20 + 1)
    if len(content) > LARGEST_UPLOAD_MIB * 2**20:
        raise GridshedError(f"{path} is larger than {LARGEST_UPLOAD_MIB} MiB")
    return content


def _common(
    url: Annotated[
        str, typer.Option(envvar="GRIDSHED_URL", help="The VTN's address.", rich_help_panel="Connection")
    ] = "http://127.0.0.1:8080",
    token_file: Annotated[
        Path | None,
        typer.Option(
            help="A file with the API token. Default: GRIDSHED_TOKEN.", rich_help_panel="Connection"
        ),
    ] = None,
    ca: Annotated[
        Path | None,
        typer.Option(
            envvar="GRIDSHED_CA", help="The authority of the VTN's certificate.", rich_help_panel="Connection"
        ),
    ] = None,
    allow_plain_http: Annotated[
        bool,
        typer.Option(
            "--allow-plain-http",
            help="Send the token beyond loopback without TLS.",
            rich_help_panel="Connection",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Its parameters are added to every command's."""


def operating(function: Callable[..., Shown]) -> Callable[..., None]:
    """A command, from a function that takes a `Client` first."""

    @wraps(function)
    def run(
        url: str,
        token_file: Path | None,
        ca: Path | None,
        allow_plain_http: bool,
        as_json: bool,
        **own: object,
    ) -> None:
        shown = function(Client(url, token_file, ca, allow_plain_http), **own)
        if as_json:
            print_json(shown.document)
        else:
            print(shown.text)

    _, *parameters = (*signature(function).parameters.values(), *signature(_common).parameters.values())
    vars(run)["__signature__"] = Signature([each.replace(kind=Parameter.KEYWORD_ONLY) for each in parameters])
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def command(app: typer.Typer, name: str) -> Callable[[Callable[..., Shown]], Callable[..., None]]:
    return lambda function: app.command(name)(operating(function))
