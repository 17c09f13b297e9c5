"""A VTN's database as a SQLite file."""

import sqlite3
from contextlib import AbstractContextManager, closing
from pathlib import Path

from sqlalchemy import create_engine
from sqlalchemy.pool import StaticPool

from gridshed import snapshots
from gridshed.daemon import exclusive
from gridshed.errors import GridshedError
from gridshed_vtn.store import schema
from gridshed_vtn.store.dialects import DRIVER

FILE_NAME = "vtn.db"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def tables_of(file: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*' ORDER BY name"
    return [name for (name,) in file.execute(query)]


def count_rows(file: sqlite3.Connection) -> dict[str, int]:
    names = (name for name in tables_of(file) if name != "alembic_version")
    return {name: file.execute(f"SELECT count(*) FROM {quoted(name)}").fetchone()[0] for name in names}


def format_of(path: Path) -> str | None:
    """Without a byte of it changing. None: it is empty, or not there."""
    if not path.is_file():
        return None
    with closing(snapshots.open_untouched(path)) as file:
        return schema.format_of(file.execute, tables_of(file), path)


def existing_format(path: Path) -> str:
    if found := format_of(path):
        return found
    raise GridshedError(f"{path} is empty" if path.is_file() else f"there is no database at {path}")


def migrate_draft(draft: sqlite3.Connection, current: str | None, to: str = "head") -> None:
    engine = create_engine(
        f"sqlite+{DRIVER}://", creator=lambda: draft, poolclass=StaticPool, hide_parameters=True
    )
    with engine.begin() as connection:
        connection.exec_driver_sql("BEGIN")
        schema.migrate(connection, current, to)


def lock_of(path: Path) -> Path:
    """A VTN holds it for as long as it serves the file."""
    return snapshots.beside(path, ".lock")


def kept_from_vtns(path: Path) -> AbstractContextManager[None]:
    return exclusive(lock_of(path), f"a VTN is using {path}; stop it first")


def moved_note(path: Path) -> Path:
    return snapshots.beside(path, ".moved")


def refuse_if_moved(path: Path) -> None:
    note = moved_note(path)
    if note.exists():
        place = note.read_text(errors="replace").strip()
        raise GridshedError(
            f"{path} was moved to {place}; name that with --database, or delete {note} to use the file again"
        )
