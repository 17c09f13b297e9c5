"""`gridshed fleet`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.groups import Output, option, require_between
from gridshed.cli.options import AsJson, ClockFile
from gridshed.errors import GridshedError
from gridshed.text import decode_text

if TYPE_CHECKING:
    from gridshed_ven.fleet.load import Load
    from gridshed_ven.fleet.settings import Settings

MOST_VENS = 100_000
_DAY_S = 86_400
_VENS, _ENROLLING, _LINK = "The VENs", "Enrolling at a Gridshed VTN", "Connections"

app = typer.Typer()


@app.callback(
    invoke_without_command=True, subcommand_metavar="", context_settings={"allow_interspersed_args": True}
)
def fleet(
    urls: Annotated[
        list[str], typer.Argument(metavar="URL...", help="A VTN of your own. Several are taken in turn.")
    ],
    vens: Annotated[int, typer.Option(help="How many VENs.")] = 100,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. Default: at Ctrl-C.")] = None,
    prefix: Annotated[str, option(_VENS, "Their names are this and a number.")] = "fleet-",
    poll_seconds: Annotated[float | None, option(_VENS, "Poll this often, whatever the VTN asks.")] = None,
    report_seconds: Annotated[int, option(_VENS, "The interval of the readings offered; 0 for none.")] = 60,
    opt_out: Annotated[float, option(_VENS, "The share that opts out of every event.")] = 0.1,
    seed: Annotated[int, option(_VENS, "Chooses the loads, and who opts out.")] = 1,
    homes: Annotated[Path | None, option(_VENS, "Report these homes, from `residential synthesize`.")] = None,
    joining: Annotated[int, option(_VENS, "How many register at once.")] = 100,
    program: Annotated[
        str | None, option(_ENROLLING, "First enrol them in this program: a name or id.")
    ] = None,
    token_file: Annotated[
        Path | None, option(_ENROLLING, "Holds the API token. Default: GRIDSHED_TOKEN.")
    ] = None,
    api_url: Annotated[str | None, option(_ENROLLING, "The API's address, if not the first URL.")] = None,
    allow_plain_http: Annotated[
        bool, option(_ENROLLING, "Send the token beyond loopback without TLS.", "--allow-plain-http")
    ] = False,
    connections: Annotated[
        int | None, option(_LINK, "Share this many to each URL. Default: one a VEN.")
    ] = None,
    timeout: Annotated[float, option(_LINK, "Seconds to wait for a reply.")] = 30,
    ca: Annotated[Path | None, option(_LINK, "Trust this authority for the VTN's certificate.")] = None,
    certs: Annotated[
        Path | None, option(_LINK, "Issue each VEN a certificate from this folder's CA.")
    ] = None,
    journal: Annotated[Path | None, typer.Option(help="Add what each VEN saw and sent to this file.")] = None,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Simulate many VENs against your VTN, for a benchmark or a rehearsal."""
    from gridshed.clock import open_clock
    from gridshed_ven.fleet.settings import Settings

    for flag, figure, lowest, highest in (
        ("--vens", vens, 1, MOST_VENS),
        ("--seconds", seconds, 0.1, 366 * _DAY_S),
        ("--poll-seconds", poll_seconds, 0.01, _DAY_S),
        ("--report-seconds", report_seconds, 0, _DAY_S),
        ("--opt-out", opt_out, 0, 1),
        ("--joining", joining, 1, MOST_VENS),
        ("--connections", connections, 1, MOST_VENS),
        ("--timeout", timeout, 0.1, 3600),
    ):
        require_between(flag, figure, lowest, highest)
    from_environment = os.environ.get("GRIDSHED_TOKEN") or os.environ.get("GRIDSHED_ADMIN_TOKEN", "")
    settings = Settings(
        urls=urls,
        vens=vens,
        prefix=prefix,
        seconds=seconds,
        poll_s=poll_seconds,
        report_s=report_seconds,
        opt_out=opt_out,
        seed=seed,
        connections=connections,
        joining=joining,
        timeout_s=timeout,
        program=program,
        token=(decode_text(token_file.read_bytes()) if token_file else from_environment).strip(),
        api_url=api_url,
        allow_plain_http=allow_plain_http,
        ca=ca,
        certs=certs,
        journal=journal,
        load=_homes_in(homes, vens) if homes else None,
        clock=open_clock(clock),
    )
    _run(settings, Output(as_json=as_json))


def _homes_in(path: Path, vens: int) -> "Load":
    from gridshed.residential.ensemble_files import read
    from gridshed_ven.fleet.homes import Homes

    return Homes(read(path, vens))


def _run(settings: "Settings", output: Output) -> None:
    from gridshed.cli.output import deliver
    from gridshed.daemon import run_until_stopped
    from gridshed_ven.fleet import run, view

    simulated, progress = run.Fleet(settings), view.Progress(settings.vens)

    async def work() -> None:
        await simulated.run(watch=progress)

    try:
        run_until_stopped(work(), run.new_event_loop)
    finally:
        progress.clear()
    figures = simulated.summary()
    deliver(output, view.document(figures), figures, [])
    if not figures["registered"]:
        raise GridshedError("no VEN was registered")
