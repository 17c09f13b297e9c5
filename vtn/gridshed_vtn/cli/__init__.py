"""`gridshed vtn`."""

import typer

from gridshed_vtn.cli import serve

app = typer.Typer(help="Run a utility's server, and operate it.")
app.command()(serve.serve)
