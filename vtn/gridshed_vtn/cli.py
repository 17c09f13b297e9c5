"""`gridshed vtn`."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from gridshed.cli.options import AsJson, ClockFile, print_facts, print_json
from gridshed.errors import GridshedError

app = typer.Typer(help="Run a utility's server.")


@app.command()
def serve(
    data_dir: Annotated[Path, typer.Option(help="The folder for the database; made if missing.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8080,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    allow_plain_http: Annotated[
        bool,
        typer.Option("--allow-plain-http", help="Allow a --host beyond loopback, although there is no TLS."),
    ] = False,
    vtn_id: Annotated[str, typer.Option(help="The vtnID that VENs see.")] = "GRIDSHED",
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="A SQLite URL, for a file elsewhere.")
    ] = None,
    xsd_dir: Annotated[
        Path | None, typer.Option(help="Refuse messages that fail the 2.0b XSDs in this folder.")
    ] = None,
    poll_seconds: Annotated[
        int, typer.Option(min=1, max=86_400, help="How often VENs are asked to poll.")
    ] = 10,
    open_registration: Annotated[
        bool, typer.Option("--open-registration", help="Let VENs register that nobody has enrolled.")
    ] = False,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Serve OpenADR, the operator API and the console, until stopped.

    GRIDSHED_ADMIN_TOKEN and GRIDSHED_ADMIN_PASSWORD set the API token and the password of the user admin.
    """
    from gridshed.clock import open_clock
    from gridshed.daemon import is_loopback, run_until_stopped, start_logging
    from gridshed.openadr.services import BASE_PATH
    from gridshed_vtn import server
    from gridshed_vtn.api.http import PREFIX

    if not is_loopback(host) and not allow_plain_http:
        raise GridshedError(
            f"on {host}, tokens and events would cross the network in clear; add --allow-plain-http"
        )
    if not vtn_id or vtn_id != vtn_id.strip() or not vtn_id.isprintable():
        raise GridshedError("--vtn-id must be printable text with no space at either end")

    def announce(url: str) -> None:
        if as_json:
            print_json(
                {"url": url, "openadr_url": url + BASE_PATH, "api_url": url + PREFIX, "vtn_id": vtn_id}
            )
        else:
            print_facts(
                f"VTN {vtn_id} is serving",
                {"Console": f"{url}/", "OpenADR": url + BASE_PATH, "API": url + PREFIX},
            )

    settings = server.Settings(
        data_dir=data_dir,
        host=host,
        port=port,
        vtn_id=vtn_id,
        database_url=database,
        xsd_dir=xsd_dir,
        poll_every=timedelta(seconds=poll_seconds),
        open_registration=open_registration,
    )
    start_logging()
    run_until_stopped(server.serve(settings, open_clock(clock), announce))
