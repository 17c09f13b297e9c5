"""The `gridshed` command. Command modules import their heavy dependencies only when they run."""

import io
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from gridshed.cli import bill, certs, data, mv, plan, portfolio, probe, residential, validate
from gridshed.errors import GridshedError, os_reason


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gridshed {version('gridshed')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Automated demand response, end to end. Start with `gridshed demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(callback=_options, add_completion=False, pretty_exceptions_enable=False)
    for entry in entry_points(group="gridshed.commands"):
        app.add_typer(entry.load(), name=entry.name)
    app.add_typer(mv.app, name="mv")
    app.add_typer(portfolio.app, name="portfolio")
    app.add_typer(residential.app, name="residential")
    app.add_typer(data.app, name="data")
    app.add_typer(certs.app, name="certs")
    app.add_typer(probe.app, name="probe")
    app.command()(bill.bill)
    app.command()(plan.plan)
    app.command()(validate.validate)
    return app


def main() -> None:
    # A gateway's terminal may be ASCII or Latin-1, and a degree sign must not stop a command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        sys.exit(build_app()(sys.argv[1:] or ["--help"], prog_name="gridshed", standalone_mode=False))
    except typer.TyperException as error:
        cause, status = f"{error.format_message()} See --help.", error.exit_code
    except GridshedError as error:
        cause, status = str(error), 1
    except OSError as error:
        cause, status = f"{error.filename}: {os_reason(error)}" if error.filename else os_reason(error), 1
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    print(f"gridshed: {' '.join(cause.split())}", file=sys.stderr)
    sys.exit(status)
