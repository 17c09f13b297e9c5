"""`gridshed vtn backup`, `restore` and `move`. They work on the database itself, not through the API."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING, Annotated

import typer

from gridshed.cli.options import AsJson, ClockFile, print_facts, print_json, print_warnings
from gridshed.errors import GridshedError

if TYPE_CHECKING:
    from sqlalchemy import URL

    from gridshed.snapshots import Progress
    from gridshed_vtn.store.safekeeping.backup import Copied

DataDir = Annotated[Path | None, typer.Option(help="The VTN's folder, as given to `serve`.")]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="GRIDSHED_DATABASE", help="Its database, if that is elsewhere."),
]
_LINE_EVERY_S = 10


def backup(
    file: Annotated[str, typer.Argument(help="A new file, or a folder in which to make one.")],
    data_dir: DataDir = None,
    database: DatabaseUrl = None,
    as_json: AsJson = False,
) -> None:
    """Copy the database to one checked file, while the VTN runs or not."""
    from gridshed.snapshots import dated
    from gridshed_vtn.store.safekeeping.backup import back_up

    target = Path(file, dated("vtn")) if file.endswith("/") or Path(file).is_dir() else Path(file)
    with _watched() as progress:
        copied = back_up(_url(data_dir, database), target, progress)
    _tell("The backup is made and checked", copied, as_json)


def restore(
    file: Annotated[Path, typer.Argument(help="A backup, of either kind of database.")],
    data_dir: DataDir = None,
    database: DatabaseUrl = None,
    renumber: Annotated[
        bool,
        typer.Option(
            "--renumber",
            help="Raise the modification numbers of current events, since VENs may have seen later ones.",
        ),
    ] = False,
    clock: ClockFile = None,
    as_json: AsJson = False,
) -> None:
    """Make a new database from a backup. It replaces nothing."""
    from gridshed.clock import open_clock
    from gridshed_vtn.store.safekeeping import restore

    url, now = _url(data_dir, database), open_clock(clock).now()
    with _watched() as progress:
        copied = restore.restore(
            file, url, data_dir or Path(gettempdir()), progress, now if renumber else None
        )
    _tell("The backup is restored and checked", copied, as_json)


def move(
    to: Annotated[str, typer.Option(metavar="URL", help="An empty PostgreSQL database.")],
    data_dir: DataDir = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="Its SQLite file, if that is elsewhere.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Move a stopped VTN from SQLite to PostgreSQL. The SQLite file is left as it is."""
    from gridshed_vtn.store import engines
    from gridshed_vtn.store.safekeeping import restore

    path, url = engines.file_of(_url(data_dir, database)), engines.url_of(to, "--to")
    if not path or engines.file_of(url):
        raise GridshedError("a move is from SQLite, --to PostgreSQL; any other way, use backup and restore")
    with _watched() as progress:
        copied = restore.move(path, url, progress)
    _tell("The database is moved and compared; now serve it with --database", copied, as_json)


def _url(data_dir: Path | None, database: str | None) -> "URL":
    from gridshed_vtn.store import engines
    from gridshed_vtn.store.safekeeping.files import FILE_NAME

    if database:
        return engines.url_of(database)
    if data_dir:
        return engines.sqlite_url(data_dir / FILE_NAME)
    raise GridshedError("say which database, with --data-dir or --database")


@contextmanager
def _watched() -> Iterator["Progress"]:
    """A bar on a terminal, and elsewhere a line now and then. SIGTERM tidies up as Ctrl-C does."""
    from gridshed.cli.output import progress_display

    last_line = time.monotonic()

    def show(doing: str, done: int, total: int | None) -> None:
        nonlocal last_line
        bar.tasks[0].total = total  # `update` cannot go back to an unknown one
        bar.update(task, description=doing, completed=done)
        if bar.disable and time.monotonic() - last_line > _LINE_EVERY_S:
            last_line = time.monotonic()
            print(doing + (f": {done / total:.0%}" if total else ""), file=sys.stderr)

    former = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_display() as bar:
            task = bar.add_task("Starting", total=None)
            yield show
    finally:
        signal.signal(signal.SIGTERM, former)


def _tell(title: str, copied: "Copied", as_json: bool) -> None:
    rows = sum(copied.tables.values())
    if as_json:
        print_json(asdict(copied) | {"rows": rows})
        return
    facts = {"From": copied.source, "To": copied.target, "Format": copied.format}
    print_facts(title, facts | {"Rows": f"{rows:,} in {len(copied.tables)} tables"})
    print_warnings(copied.remarks)
