"""The commands that run the VEN, look into it and take the building back from it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.options import AsJson, ClockFile, LogLines, print_json
from gridshed.errors import GridshedError
from gridshed.logs import LogFormat
from gridshed_ven.commands.opting import SiteFile

if TYPE_CHECKING:
    from gridshed.clock import Clock
    from gridshed_ven.manager.release import Released
    from gridshed_ven.site import Site
    from gridshed_ven.status.snapshots import Snapshot

app = typer.Typer()

_VALUES_WITHIN_S = 1.5


@app.command()
def run(
    site_file: SiteFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Log each write instead of making it, and keep nothing.")
    ] = False,
    for_test: Annotated[bool, typer.Option("--for-test", hidden=True)] = False,
    log_format: LogLines = LogFormat.TEXT,
    clock: ClockFile = None,
) -> None:
    """Take events from the VTN, shed, measure and report. Stopping it hands the building back."""
    from gridshed.clock import open_clock
    from gridshed.daemon import name_in_logs, run_until_stopped, start_logging
    from gridshed_ven import gateway
    from gridshed_ven.folder import salvage_folder
    from gridshed_ven.site import load_site
    from gridshed_ven.state import UnwritableError

    start_logging(log_format)
    try:
        site = load_site(site_file)
    except GridshedError as error:
        rescued = "" if dry_run else _rescue(salvage_folder(site_file), open_clock(clock))
        raise GridshedError(f"{error}{rescued}") from None
    name_in_logs(site.name)
    try:
        if for_test:
            run_until_stopped(gateway.run_for_test(site, open_clock(clock)))
        else:
            run_until_stopped(gateway.run(site, open_clock(clock), dry_run=dry_run))
    except UnwritableError as error:
        raise GridshedError(
            f"{error}{'' if dry_run else _rescue(site.data_dir, open_clock(clock))}"
        ) from None


def _rescue(folder: Path, clock: "Clock") -> str:
    """Put back what a killed VEN has left in shed. Returns what to add to the error."""
    import asyncio

    from gridshed_ven.manager.release import rescue

    try:
        released = asyncio.run(rescue(folder, clock))
    except (GridshedError, OSError) as error:
        return f"; and points may still be held: {error}"
    if not released:
        return ""
    return f"; and {_stuck(released)}" if released.stuck else "; every point that was held has been put back"


def _stuck(released: "Released") -> str:
    names = ", ".join(f"{hold.name} ({hold.device_name})" for hold in released.stuck)
    then = (
        "the VEN keeps trying" if released.running else "run `gridshed ven release` when the device answers"
    )
    return f"could not put back {names}; {then}"


@app.command()
def status(site_file: SiteFile, clock: ClockFile = None, as_json: AsJson = False) -> None:
    """Show the mode, events, opts, every point and the link, whether or not the VEN is running."""
    import asyncio

    from gridshed.clock import open_clock
    from gridshed_ven.commands.listing import as_data
    from gridshed_ven.commands.showing import print_status

    picture, age_s, answered = asyncio.run(_look(site_file, open_clock(clock)))
    if as_json:
        print_json(as_data(picture) | {"age_s": round(age_s, 1), "answered": answered})
    else:
        print_status(picture, age_s, answered)


async def _look(site_file: Path, clock: "Clock") -> tuple["Snapshot", float, bool]:
    """The picture, its age in seconds, and whether a daemon has just given it."""
    from dataclasses import replace

    from gridshed_ven.folder import is_running
    from gridshed_ven.manager.orders import open_orders
    from gridshed_ven.status import file as status_file
    from gridshed_ven.status.live import at_rest

    site, folder = _site_and_folder(site_file)
    if is_running(folder):
        if picture := await status_file.ask_with_values(folder, _VALUES_WITHIN_S):
            return picture, 0, True
        if found := status_file.last_written(folder):
            return *found, False
    if isinstance(site, GridshedError):
        raise GridshedError(f"{site}; `gridshed ven release` puts back any held point all the same")
    async with open_orders(site, clock, to_read=True) as orders:
        picture = at_rest(site, orders.agenda, await orders.state.holds(), orders.now)
        return replace(picture, running=orders.running), 0, False


def _site_and_folder(site_file: Path) -> tuple["Site | GridshedError", Path]:
    from gridshed_ven.folder import salvage_folder
    from gridshed_ven.site import load_site

    try:
        site = load_site(site_file)
    except GridshedError as error:
        return error, salvage_folder(site_file)
    return site, site.data_dir


@app.command()
def release(
    site_file: Annotated[Path | None, typer.Argument(metavar="[SITE.toml]")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="The state folder, in place of the site file's.")
    ] = None,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Put every point back now, and stay out of whatever is running. It works with a broken site file."""
    import asyncio

    from gridshed.clock import open_clock
    from gridshed_ven.commands.showing import print_released
    from gridshed_ven.folder import is_running
    from gridshed_ven.state import UnwritableError
    from gridshed_ven.status.file import is_dry_run

    site, folder = _whose(site_file, data_dir)
    if is_running(folder) and not as_json:  # a silent device keeps it waiting
        dry = "The running VEN is a dry run, which holds nothing."
        print(dry if is_dry_run(folder) else "Asking the running VEN to put everything back.", flush=True)
    try:
        released, delivery_error = asyncio.run(_release(site, folder, open_clock(clock)))
    except UnwritableError as error:
        raise GridshedError(f"{error}{_rescue(folder, open_clock(clock))}") from None
    if as_json:
        lists = {"put_back": released.put_back, "left": released.left, "still_held": released.stuck}
        print_json(
            {name: [hold.name for hold in holds] for name, holds in lists.items()}
            | {"events": released.events, "running": released.running, "delivery_error": delivery_error}
        )
    else:
        print_released(released, delivery_error)
    if released.stuck:
        raise GridshedError(_stuck(released))


def _whose(site_file: Path | None, data_dir: Path | None) -> tuple["Site | None", Path]:
    from gridshed_ven.state import FILE_NAME

    if data_dir:
        if not (data_dir / FILE_NAME).is_file():
            raise GridshedError(f"{data_dir} is not a VEN's state folder: it has no {FILE_NAME}")
        return None, data_dir
    if not site_file:
        raise GridshedError("give the site file, or its state folder with --data-dir")
    site, folder = _site_and_folder(site_file)
    if not isinstance(site, GridshedError):
        return site, folder
    if not ((folder / FILE_NAME).is_file() and site_file.exists()):
        raise GridshedError(f"{site}; name the state folder with --data-dir")
    return None, folder


async def _release(site: "Site | None", folder: Path, clock: "Clock") -> tuple["Released", str | None]:
    """With why the VTN could not be told."""
    from gridshed_ven.manager import release
    from gridshed_ven.manager.orders import open_orders

    released = await release.release(folder, site, clock)
    if not (site and released.events):
        return released, None
    async with open_orders(site, clock) as orders:
        return released, await orders.deliver()
