"""`gridshed demo`."""

from typing import Annotated

import typer

from gridshed.cli.options import AsJson

app = typer.Typer()


@app.callback(invoke_without_command=True, subcommand_metavar="")
def demo(
    once: Annotated[bool, typer.Option("--once", help="Run the event, print the result and exit.")] = False,
    seed: Annotated[int, typer.Option(help="Chooses the building's past weather and attendance.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Watch a price spike become an event, a shed and a saving."""
    from gridshed.daemon import run_until_stopped
    from gridshed_ven.demo.day import run_demo

    if not run_until_stopped(run_demo(once=once, seed=seed, as_json=as_json)) and once:
        raise typer.Exit(130)
