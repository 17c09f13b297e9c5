"""Fills a new database from a SQLite file: a backup, or an installation that moves to PostgreSQL."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from pathlib import Path

from sqlalchemy import URL, Connection, inspect

from gridshed import snapshots
from gridshed.errors import GridshedError, os_reason
from gridshed.snapshots import Progress, quietly
from gridshed_vtn.store import engines, locks, nodes, schema
from gridshed_vtn.store.safekeeping import files
from gridshed_vtn.store.safekeeping.backup import Copied
from gridshed_vtn.store.safekeeping.sessions import failing_as, only_transaction
from gridshed_vtn.store.tables.base import microseconds

RENUMBER_BY = 1000
_OTHER_SESSIONS = """
SELECT count(*) FROM pg_stat_activity
WHERE datname = current_database() AND pid != pg_backend_pid() AND starts_with(application_name, 'gridshed')
"""
_LOOKS, _PAUSE_S = 10, 0.05  # a session outlasts its client by a moment


def restore(
    backup: Path, url: URL, scratch: Path, progress: Progress = quietly, renumber_at: datetime | None = None
) -> Copied:
    """With `renumber_at`, events that are not over by then outrank any version that a VEN has had."""
    with failing_as(f"cannot restore {backup}"):
        format = files.existing_format(backup)
        snapshots.check_seal(backup)
        if path := engines.file_of(url):
            return _into_sqlite(backup, format, path, progress, renumber_at)
        return _into_postgres(backup, format, url, scratch, progress, renumber_at)


def move(path: Path, url: URL, progress: Progress = quietly) -> Copied:
    """The file stays as it is, with a note beside it that keeps it from being served."""
    name = engines.name_of(url)
    with failing_as(f"cannot move {path} to {name}"):
        files.refuse_if_moved(path)
        format = files.existing_format(path)
        with files.kept_from_vtns(path):
            # Before the commit, so that there are never two databases that could be served.
            return _into_postgres(
                path, format, url, path.parent, progress, before_commit=lambda: _leave_note(path, name)
            )


def _leave_note(path: Path, name: str) -> None:
    with snapshots.new_file(files.moved_note(path)) as draft:
        draft.write_text(f"{name}\n")


def _into_sqlite(backup: Path, format: str, path: Path, progress: Progress, at: datetime | None) -> Copied:
    """At the backup's format, so that the release that made it can serve it."""
    with files.kept_from_vtns(path):
        # SQLite would apply the log of a database that has gone to the one that takes its name.
        logs = (snapshots.beside(path, ending) for ending in ("-wal", "-journal"))
        if taken := [path] * path.exists() + [each for each in logs if each.exists() and each.stat().st_size]:
            raise GridshedError(
                f"a restore replaces nothing: move {' and '.join(map(str, taken))} away first"
            )
        with snapshots.new_file(path) as draft, _working_copy(backup, draft, progress, at) as copy:
            copy.execute("PRAGMA application_id = 0")  # the backup's checksum
            tables = files.count_rows(copy)
        files.moved_note(path).unlink(missing_ok=True)
    return Copied(str(backup), str(path), format, tables)


@contextmanager
def _working_copy(
    source: Path, draft: Path, progress: Progress, renumber_at: datetime | None
) -> Iterator[sqlite3.Connection]:
    with closing(snapshots.open_untouched(source)) as original:
        snapshots.copy_pages(original, draft, progress)
    with closing(snapshots.open_draft(draft)) as copy:
        snapshots.check(copy, source, progress)
        if renumber_at:
            copy.execute(
                "UPDATE events SET modification_number = modification_number + ? WHERE listed_until > ?",
                [RENUMBER_BY, microseconds(renumber_at)],
            )
        yield copy


def _into_postgres(
    source: Path,
    format: str,
    url: URL,
    scratch: Path,
    progress: Progress,
    renumber_at: datetime | None = None,
    before_commit: Callable[[], None] = lambda: None,
) -> Copied:
    name, latest = engines.name_of(url), schema.formats()[0]
    with only_transaction(engines.writing_engine(url)) as connection, ExitStack() as stack:
        from gridshed_vtn.store.safekeeping.copier import Copier  # it needs the `postgres` extra

        _claim(connection, name)
        if format == latest and not renumber_at:
            file = stack.enter_context(closing(snapshots.open_untouched(source)))
            file.execute("BEGIN")
            snapshots.check(file, source, progress)
        else:
            try:
                draft = stack.enter_context(snapshots.scratch_file(scratch))
            except OSError as error:
                raise GridshedError(f"cannot make a working copy in {scratch}: {os_reason(error)}") from None
            file = stack.enter_context(_working_copy(source, draft, progress, renumber_at))
            progress("Upgrading", 0, None)
            files.migrate_draft(file, format)
        copier = Copier(file, connection, progress)
        tables = copier.to_postgres()
        before_commit()
    return Copied(str(source), name, latest, tables, copier.remarks)


def _claim(connection: Connection, name: str) -> None:
    """Leaves it with empty tables. A VTN that starts meanwhile waits for the lock."""
    for looks_left in reversed(range(_LOOKS)):
        if not (nodes.present(connection) or connection.exec_driver_sql(_OTHER_SESSIONS).scalar()):
            break
        if not looks_left:
            raise GridshedError(f"a VTN is using {name}; stop every node first")
        time.sleep(_PAUSE_S)
        connection.exec_driver_sql("SELECT pg_stat_clear_snapshot()")
    locks.take(connection, None)
    format = schema.current_format(connection, name)
    for table in sorted(set(inspect(connection).get_table_names()) - {"alembic_version"}):
        if connection.exec_driver_sql(f"SELECT 1 FROM {files.quoted(table)} LIMIT 1").first():
            raise GridshedError(f"{name} already holds data, in {table}; make a new, empty database")
    schema.migrate(connection, format)
