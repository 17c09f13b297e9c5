"""`gridshed vtn api`."""

import json
import os
import sys
from typing import Annotated, Literal
from urllib.parse import quote

import typer

from gridshed_vtn.cli.client import Client
from gridshed_vtn.cli.commands import operating
from gridshed_vtn.cli.output import Shown


@operating
def call(
    vtn: Client,
    method: Literal["GET", "POST", "PUT", "PATCH", "DELETE"],
    path: Annotated[str, typer.Argument(help="Below /api/v1, such as /vens?limit=5.")],
    body: Annotated[str | None, typer.Argument(help="JSON, or - to read it from standard input.")] = None,
) -> Shown:
    """Call any route of the operator API, and print its answer."""
    content = sys.stdin.buffer.read() if body == "-" else os.fsencode(body) if body else None
    found = vtn.call(
        method,
        quote("/" + path.lstrip("/").removeprefix("api/v1/"), safe="/?&=%:", errors="replace"),
        content,
    )
    return Shown(found, json.dumps(found, indent=2))
