"""`gridshed transactive`."""

from typing import Annotated

import typer

from gridshed.cli.groups import Output, with_groups

app = typer.Typer(help="Forward tenders, and devices that plan against them.", no_args_is_help=True)


@app.command()
@with_groups
def demo(
    output: Output,
    days: Annotated[int, typer.Option(min=1, max=14, help="How many summer days to run.")] = 2,
    comfort: Annotated[int, typer.Option(min=0, max=100, help="From savings, at 0, to comfort.")] = 50,
    seed: Annotated[int, typer.Option(help="Chooses the weather and attendance.")] = 1,
    serve: Annotated[bool, typer.Option("--serve", help="Then keep the console and the panel open.")] = False,
) -> None:
    """Run a provider and a simulated building through summer days, beside plain thermostats."""
    from gridshed.daemon import run_until_stopped
    from gridshed_ven.demo.transactive.run import run_demo

    output.check()
    if (
        not run_until_stopped(run_demo(output, days=days, comfort=comfort, seed=seed, serve=serve))
        and not serve
    ):
        raise typer.Exit(130)
