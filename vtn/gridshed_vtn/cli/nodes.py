"""`gridshed vtn node`."""

import typer

from gridshed_vtn.cli.client import Client
from gridshed_vtn.cli.commands import command
from gridshed_vtn.cli.output import Shown, table

app = typer.Typer(help="The processes that serve this VTN.")


@command(app, "list")
def list_all(vtn: Client) -> Shown:
    """List the running nodes, and the background jobs that each has."""
    return table(vtn.items("/nodes"), "id host port pid release started_at jobs", "No nodes.")
